// The page's side of a session: the address bar, links within the application, downloads and polling.
export function render({ model }) {
  let steps = model.steps;
  let timer = null;

  const write = () => {
    const move = model.steps === steps ? "replaceState" : "pushState";
    steps = model.steps;
    history[move](null, "", `?${model.query}`);
  };
  const writeSoon = () => {  // browsers limit how often the address may change
    clearTimeout(timer);
    timer = setTimeout(write, 100);
  };
  model.on(["query", "steps"], writeSoon);
  write();
  window.addEventListener("popstate", () => location.reload());

  document.addEventListener("click", (event) => {
    const link = event.composedPath().find((node) => node.matches?.('a[href^="?"]'));
    if (link && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
      event.preventDefault();
      model.send_msg({ follow: link.getAttribute("href").slice(1) });
    }
  });

  // The browser asks, so that a closed or hidden tab costs the server nothing.
  setInterval(() => model.polling && !document.hidden && model.send_msg({ poll: true }), 2000);

  model.on("msg:custom", ({ name, content }) => {
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([Uint8Array.from(atob(content), (c) => c.charCodeAt(0))]));
    link.download = name;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  });
}
