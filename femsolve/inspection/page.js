// The mouse, the list of bodies and the snippets. Names reach the page only as `textContent`.
const COLOURS = [
  [126, 178, 224], [224, 170, 110], [120, 200, 180], [180, 158, 220], [176, 204, 120], [226, 150, 186], [178, 188, 200],
];
const scene = JSON.parse(document.getElementById("scene").textContent);
const canvas = document.getElementById("view");
const picture = new Picture(canvas, scene);

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

const drawFinely = () => picture.draw(Math.min(2, 1.5 * devicePixelRatio));
let frame = 0, rest = 0;
// Coarsely while the model moves, and finely once it rests.
function redraw() {
  cancelAnimationFrame(frame);
  clearTimeout(rest);
  frame = requestAnimationFrame(() => {
    picture.draw(0.75);
    rest = setTimeout(drawFinely, 200);
  });
}

function setShown(group, shown) {
  group.box.checked = group.shown = shown;
  drawFinely();
}

function present(group, title, snippets, chosen) {
  const panel = document.getElementById("picked");
  panel.replaceChildren();
  add(panel, "h2", { textContent: title });
  for (const [caption, text] of snippets) {
    add(panel, "p", { textContent: caption });
    const row = add(panel, "div", { className: "snippet" });
    const code = add(row, "pre", { textContent: text });
    add(row, "button", { textContent: "Copy" }).onclick = () => {
      getSelection().selectAllChildren(code);
      document.execCommand("copy");
    };
  }
  add(panel, "button", { textContent: "Hide it" }).onclick = () => setShown(group, false);
  picture.chosen = chosen;
  drawFinely();
}

function choose(event) {
  const hit = picture.pick(event.offsetX, event.offsetY);
  if (!hit) return;
  const member = scene.members[hit.member], group = scene.groups[member.group];
  const digits = Math.max(0, Math.min(12, 4 - Math.floor(Math.log10(scene.radius))));
  const point = `[${hit.point.slice(0, 2).map((value) => `${+value.toFixed(digits)} mm`).join(", ")}]`;
  const snippets = [...member.snippets, ...group.snippets];
  const filled = snippets.map(([caption, text]) => [caption, text.replace(scene.pointMark, point)]);
  present(group, `${group.name}: ${member.title}`, filled, (_, n) => n === hit.member);
}

for (const [n, group] of scene.groups.entries()) {
  group.colour = COLOURS[n % COLOURS.length];
  const row = add(document.getElementById("groups"), "li");
  group.box = add(row, "input", { type: "checkbox", checked: group.shown, ariaLabel: group.name });
  group.box.onchange = () => setShown(group, group.box.checked);
  add(row, "i").style.background = `rgb(${group.colour})`;
  add(row, "button", { textContent: group.name }).onclick = () =>
    present(group, group.name, group.snippets, (member) => member.group === n);
}

const VIEWS = {
  Home: scene.flat ? [0.25, 0.95] : [0.6, 0.5],
  Top: [0, Math.PI / 2],
  Bottom: [0, -Math.PI / 2],
  Front: [0, 0],
  Side: [Math.PI / 2, 0],
};
function look([yaw, pitch]) {
  Object.assign(picture, { yaw, pitch, zoom: 1, target: [0, 0, 0] });
  drawFinely();
}
for (const [name, angles] of Object.entries(VIEWS)) {
  add(document.getElementById("views"), "button", { textContent: name }).onclick = () => look(angles);
}

// A press that moves by more than a few pixels is a drag, and no click.
let last = null, dragged = false;
canvas.onpointerdown = (event) => {
  [last, dragged] = [event, false];
  if (event.isTrusted) canvas.setPointerCapture(event.pointerId);
};
canvas.onpointerup = canvas.onpointercancel = () => (last = null);
canvas.onpointermove = (event) => {
  if (!last) return;
  const x = event.clientX - last.clientX, y = event.clientY - last.clientY;
  if (!dragged && Math.hypot(x, y) < 4) return;
  [last, dragged] = [event, true];
  if (event.shiftKey || event.buttons > 1) {
    picture.shift(x, y);
  } else {
    picture.yaw -= x / 150;
    picture.pitch = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, picture.pitch + y / 150));
  }
  redraw();
};
canvas.onclick = (event) => dragged || choose(event);
canvas.oncontextmenu = (event) => event.preventDefault();
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  const x = event.offsetX - canvas.clientWidth / 2, y = event.offsetY - canvas.clientHeight / 2;
  picture.shift(-x, -y);
  picture.zoom = Math.max(0.1, Math.min(2000, picture.zoom * 1.2 ** -Math.sign(event.deltaY)));
  picture.shift(x, y);
  redraw();
}, { passive: false });
addEventListener("resize", redraw);

look(VIEWS.Home);
document.body.dataset.drawn = scene.members.length;
