// The legend, whose lines switch layers on and off, and the scores.

function icon(draw) {
  const canvas = element("canvas", { width: 44, height: 44 });
  const pen = canvas.getContext("2d");
  pen.setTransform(2, 0, 0, 2, 22, 22);
  draw(pen);
  return canvas;
}

const symbolIcon = (run, kind, looks) => icon((pen) => drawSymbol(pen, kind, run.kinds[kind].colour, looks));

class Panel {
  constructor(view) {
    this.view = view;
  }

  load() {
    const { run } = this.view;
    const row = (layer, picture) => {
      const onchange = ({ target }) => this.view.toggle(layer, target.checked);
      const box = element("input", { type: "checkbox", onchange });
      return element("label", { className: "row" }, box, picture, element("span", {}, layer.name), element("b"));
    };
    const picture = ({ colour, isSensor }) =>
      icon((pen) => {
        const trace = () => [[-5, 3], [4, -3]].forEach(([x, y]) => traceMark(pen, { x, y }, isSensor));
        paint(pen, { strokeStyle: colour }, trace);
      });
    const kind = (one, i) => row(one, symbolIcon(run, i, { speed: 5, course: 45 }));
    // Rows are made only when they change, or a live update could take one from under a click.
    if (!byId("kinds").children.length) byId("kinds").append(...run.kinds.map(kind));
    const names = JSON.stringify(run.layers.map((layer) => [layer.name, layer.colour, layer.isSensor]));
    if (names !== this.names) {
      byId("sources").replaceChildren(...run.layers.map((layer) => row(layer, picture(layer))));
    }
    this.names = names;
    run.layers.forEach((layer, i) => (byId("sources").children[i].lastChild.textContent = number(layer.total)));
    byId("sources").parentElement.hidden = !run.layers.length;
    fillList(byId("scores").querySelector("dl"), run.scores);
    byId("scores").hidden = !Object.keys(run.scores).length;
  }

  draw() {
    const { run } = this.view;
    const boxes = document.querySelectorAll("#kinds input, #sources input");
    [...run.kinds, ...run.layers].forEach((layer, i) => (boxes[i].checked = this.view.shows(layer)));
    [...byId("kinds").children].forEach((row, kind) => {
      row.lastChild.textContent = number(this.view.targets.filter(({ status }) => status.kind === kind).length);
    });
  }
}
