// Fits the plots to a sheet of A4, and back to the window afterwards.

const PAPER_WIDTH = 700; // pixels, within the margins

// WebGL forgets a picture once it has shown it, which would leave the 3-D view blank on paper.
const plainContext = HTMLCanvasElement.prototype.getContext;
HTMLCanvasElement.prototype.getContext = function (kind, options) {
  return plainContext.call(this, kind, { ...options, preserveDrawingBuffer: true });
};

/** A Sankey diagram moves slowly to a new width, so paper gets a picture that was made ahead. */
function printAsPicture(node) {
  node.classList.add("pictured");
  setTimeout(async () => {
    if (!node.data) return;
    const size = { format: "svg", width: 1.4 * PAPER_WIDTH, height: node.clientHeight };
    const src = await Plotly.toImage({ data: node.data, layout: node.layout }, size);
    node.after(element("img", { src, class: "paper", alt: node.caption() }));
  });
}

function fitPlots(isPrinting) {
  for (const node of document.querySelectorAll(".plot:not(.pictured)")) {
    if (!node.layout) continue;
    // A 3-D view redraws too late for the printer, so it is scaled as it is.
    if (node.layout.scene) {
      const width = node.clientWidth;
      node.style.width = isPrinting ? `${width}px` : "";
      node.style.zoom = isPrinting ? Math.min(PAPER_WIDTH / width, 1) : "";
    } else Plotly.relayout(node, { width: isPrinting ? PAPER_WIDTH : node.clientWidth });
  }
}

function fitToWindow(node) {
  if (node.layout && node.clientWidth && !matchMedia("print").matches && !node.style.zoom)
    Plotly.relayout(node, { width: node.clientWidth });
}

const widths = new ResizeObserver((changes) => {
  for (const { target } of changes)
    if (target.layout?.width !== target.clientWidth) fitToWindow(target);
});

addEventListener("beforeprint", () => fitPlots(true));
addEventListener("afterprint", () => fitPlots(false));
