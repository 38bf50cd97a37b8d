// One Bokeh chart as a widget. BokehJS comes from the kernel, once a page, so no network is needed.
function library(model) {
  return (globalThis.lagkitBokeh ??= new Promise((resolve) => {
    model.on("msg:custom", (message, buffers) => {
      const holder = {};
      new Function(new TextDecoder().decode(buffers[0])).call(holder);
      resolve(holder.Bokeh);
    });
    model.send("library");
  }));
}

export default {
  render({model, el}) {
    el.classList.add("lagkit-chart");
    const drawn = library(model).then((bokeh) => bokeh.embed.embed_item(JSON.parse(model.get("item")), el));
    drawn.then(() => (el.dataset.state = "drawn"));
    return () => drawn.then((views) => views.clear());
  },
};
