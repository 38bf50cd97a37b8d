// Draws the figures of an offline page. An element gets data-state="drawn" once it is.
(() => {
  const bytes = (text) => Uint8Array.from(atob(text), (c) => c.charCodeAt(0));
  const unpack = (text) =>
    new Response(new Blob([bytes(text)]).stream().pipeThrough(new DecompressionStream("deflate"))).text();
  const once = (make) => {
    let made;
    return () => (made ??= make());
  };
  const source = (name) => unpack(document.getElementById(`lagkit-${name}`).textContent);

  const k3d = once(async () => {
    let library;
    new Function("define", await source("k3d"))((name, needs, make) => (library = make()));
    return library;
  });
  const bokeh = once(async () => {
    const holder = {};
    new Function(await source("bokeh")).call(holder);
    return holder.Bokeh;
  });

  function fail(element, error) {
    element.dataset.state = "failed";
    element.textContent = `This view could not be drawn: ${error.message ?? error}`;
    console.error(error);
  }

  async function drawChart(element) {
    const item = JSON.parse(await unpack(element.dataset.chart));
    await (await bokeh()).embed.embed_item(item, element);
    element.dataset.state = "drawn";
  }

  // A report's charts take seconds in all. One at a time, the nearest first and after any 3-D
  // view, they keep nobody waiting.
  let latestScene = Promise.resolve();
  async function drawCharts(waiting) {
    const distance = (element) => Math.abs(element.getBoundingClientRect().top);
    while (waiting.length) {
      await new Promise((resolve) => setTimeout(resolve, 30));
      await latestScene;
      const element = waiting.sort((a, b) => distance(b) - distance(a)).pop();
      await drawChart(element).catch((error) => fail(element, error));
    }
  }

  // In a narrow view the key would lie on the vessel's ruler, so the vessel shrinks to the right.
  function makeRoomForKey({view, clientWidth: width, clientHeight: height}) {
    const lens = view.getWorld().camera;
    if (!width || width >= 500) return;
    lens.zoom = width / 500;
    lens.setViewOffset(width, height, -0.33 * width * (1 - lens.zoom), 0, width, height);
    view.render();
  }

  // Browsers keep about 16 WebGL contexts, so a view far from the screen gives its own back.
  function manageScene(element) {
    const slider = element.parentElement.querySelector("input[type=range]");
    let near = false, camera = null, queue = Promise.resolve();

    function showFrame() {
      if (!slider) return;
      slider.nextElementSibling.textContent = JSON.parse(slider.dataset.titles)[slider.value];
      element.view?.setTime(Number(slider.value));
    }
    async function update() {
      if (near && !element.view) {
        const target = element.appendChild(document.createElement("div"));
        target.style.cssText = "position:relative;height:100%";
        element.view = await (await k3d()).CreateK3DAndLoadBinarySnapshot(bytes(element.dataset.scene), target);
        new Function("K3DInstance", element.view.parameters.additionalJsCode)(element.view);
        await new Promise((resolve) => setTimeout(resolve, 20)); // k3d sets its camera after 10 ms
        if (camera) element.view.setCamera(camera);
        makeRoomForKey(element);
        showFrame();
        element.dataset.state = "drawn";
      } else if (!near && element.view) {
        camera = element.view.getWorld().controls.getCameraArray();
        element.view.disable();
        element.view = null;
        element.replaceChildren();
        element.dataset.state = "resting";
      }
    }
    slider?.addEventListener("input", showFrame);
    new IntersectionObserver(
      (entries) => {
        near = entries.at(-1).isIntersecting;
        latestScene = queue = queue.then(update).catch((error) => fail(element, error));
      },
      {rootMargin: "600px"},
    ).observe(element);
  }

  function manageFilm(element) {
    const slider = element.querySelector("input[type=range]");
    slider.addEventListener("input", () => {
      slider.nextElementSibling.textContent = JSON.parse(slider.dataset.titles)[slider.value];
      element.querySelectorAll("img").forEach((image, i) => (image.style.display = i == slider.value ? "block" : "none"));
    });
  }

  document.querySelectorAll(".lagkit-film").forEach(manageFilm);
  document.querySelectorAll(".lagkit-scene").forEach(manageScene);
  drawCharts([...document.querySelectorAll(".lagkit-chart")]);
})();
