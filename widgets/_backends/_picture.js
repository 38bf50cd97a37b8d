// A picture from the kernel that reports clicks, with an upright cursor line over it.
export default {
  render({model, el}) {
    el.innerHTML =
      '<div style="position:relative;width:fit-content;max-width:100%">' +
      '<img style="display:block;max-width:100%"><div style="position:absolute;width:1.5px;background:#22303c"></div></div>';
    el.classList.add("lagkit-picture");
    const image = el.querySelector("img"), line = image.nextElementSibling;

    function draw() {
      image.src = model.get("source");
      image.alt = model.get("description");
      image.style.width = `${model.get("width")}px`;
      image.style.cursor = model.get("clickable") ? "crosshair" : "auto";
      const [x, bottom, top] = model.get("cursor").map((share) => 100 * share);
      Object.assign(line.style, {left: `${x}%`, bottom: `${bottom}%`, height: `${top - bottom}%`});
    }
    model.on("change", draw);
    draw();
    image.addEventListener("click", (event) =>
      model.send({x: event.offsetX / image.clientWidth, y: 1 - event.offsetY / image.clientHeight}),
    );
    return () => model.off("change", draw);
  },
};
