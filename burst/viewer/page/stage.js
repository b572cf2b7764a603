// Before and after under a slider, with pan and zoom. The server renders just what is on screen.

import { byId, call, latest, write } from "./common.js";

const MOST_ZOOM = 16;
const canvas = byId("canvas");
const context = canvas.getContext("2d");
/** The photo on show: its burst's number, its size, and for each side a version that changes with its pixels. */
let photo = null;
/** The middle of the view, in the photo's pixels; and screen pixels per pixel, or null to fit. */
let view = { x: 0, y: 0, zoom: null };
/** For each side, the latest render of the whole photo, and of a part. */
let renders = {};

/** A canvas that has just been unhidden has no size yet, and so no zoom. */
const isShown = () => photo && canvas.width > 0 && canvas.height > 0;
const fitting = () => Math.min(canvas.width / photo.size[0], canvas.height / photo.size[1], MOST_ZOOM);
const zoom = () => view.zoom ?? fitting();

/** Holds the view inside the photo, and returns where the photo's corner lies on the canvas. */
function corner() {
  const held = (middle, length, room) => {
    const half = Math.min(room / zoom(), length) / 2;
    return Math.min(Math.max(middle, half), length - half);
  };
  view.x = held(view.x, photo.size[0], canvas.width);
  view.y = held(view.y, photo.size[1], canvas.height);
  return [Math.round(canvas.width / 2 - view.x * zoom()), Math.round(canvas.height / 2 - view.y * zoom())];
}

function draw() {
  context.clearRect(0, 0, canvas.width, canvas.height);
  if (!isShown()) return;
  const [left, top] = corner();
  const split = Math.round((canvas.width * byId("split").value) / 100);
  context.imageSmoothingEnabled = zoom() < 1 || view.zoom === null;
  context.imageSmoothingQuality = "high";
  for (const side of ["before", "after"]) {
    context.save();
    context.beginPath();
    context.rect(side === "before" ? 0 : split, 0, side === "before" ? split : canvas.width, canvas.height);
    context.clip();
    for (const { bitmap, region } of [renders[`whole ${side}`], renders[side]].filter(Boolean)) {
      const [x, y, width, height] = region.map((length) => length * zoom());
      context.drawImage(bitmap, left + x, top + y, width, height);
    }
    context.restore();
  }
  context.fillStyle = "#fffa";
  if (split > 0) context.fillRect(split, 0, 1, canvas.height);
  write(byId("zoom-level"), `${Math.round(100 * zoom())} %`);
}

const fetchView = latest(async () => {
  if (!isShown()) return;
  const asked = photo;
  const [left, top] = corner().map((at) => Math.max(Math.floor(-at / zoom()), 0));
  const width = Math.min(Math.ceil(canvas.width / zoom()) + 1, photo.size[0] - left);
  const height = Math.min(Math.ceil(canvas.height / zoom()) + 1, photo.size[1] - top);
  const region = [left, top, width, height];
  const path = [Math.max(Math.round(1 / zoom()), 1), ...region].join("/");
  canvas.ariaBusy = "true";
  for (const side of ["after", "before"]) {
    if (renders[side]?.key === path + asked.versions[side]) continue;
    const bitmap = await createImageBitmap(await (await call(`bursts/${asked.number}/${side}/${path}`)).blob());
    if (photo?.number !== asked.number) return;
    renders[side] = { bitmap, region, key: path + asked.versions[side] };
    if (width === asked.size[0] && height === asked.size[1]) renders[`whole ${side}`] = renders[side];
    draw();
  }
  canvas.ariaBusy = "false";
});

function update() {
  draw();
  return fetchView();
}

/** Shows a photo, or with null none. The view stays as long as the burst does. */
export function showPhoto(next) {
  if (next?.number === photo?.number && next?.versions.after === photo?.versions.after) return;
  if (next?.number !== photo?.number) [view, renders] = [{ x: 0, y: 0, zoom: null }, {}];
  photo = next;
  byId("overlay").hidden = !photo;
  byId("cover").hidden = Boolean(photo);
  update();
}

/** Zooms about a point that is given in screen pixels from the middle. */
function zoomTo(wanted, x = 0, y = 0) {
  if (!isShown()) return;
  const [before, after] = [zoom(), Math.min(Math.max(wanted, Math.min(fitting(), 1)), MOST_ZOOM)];
  view = { x: view.x + x / before - x / after, y: view.y + y / before - y / after, zoom: after === fitting() ? null : after };
  update();
}

function pan(x, y) {
  if (!isShown()) return;
  view.x -= x / zoom();
  view.y -= y / zoom();
  update();
}

const fromMiddle = (event) => [event.offsetX * devicePixelRatio - canvas.width / 2, event.offsetY * devicePixelRatio - canvas.height / 2];
const KEYS = {
  ArrowLeft: () => pan(80, 0),
  ArrowRight: () => pan(-80, 0),
  ArrowUp: () => pan(0, 80),
  ArrowDown: () => pan(0, -80),
  "+": () => zoomTo(zoom() * 2),
  "=": () => zoomTo(zoom() * 2),
  "-": () => zoomTo(zoom() / 2),
  0: () => zoomTo(fitting()),
  1: () => zoomTo(1),
};
for (const [id, key] of Object.entries({ in: "+", out: "-", fit: "0", full: "1" })) byId(`zoom-${id}`).onclick = KEYS[key];
canvas.onkeydown = (event) => {
  if (!photo || !KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  KEYS[event.key]();
};
canvas.onwheel = (event) => {
  event.preventDefault();
  if (photo) zoomTo(zoom() * 2 ** (-event.deltaY / 300), ...fromMiddle(event));
};
canvas.ondblclick = (event) => photo && zoomTo(view.zoom === null ? 1 : fitting(), ...fromMiddle(event));
canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
canvas.onpointermove = (event) => {
  if (canvas.hasPointerCapture(event.pointerId)) pan(event.movementX * devicePixelRatio, event.movementY * devicePixelRatio);
};
byId("split").oninput = draw;
new ResizeObserver(() => {
  canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
  canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
  update();
}).observe(canvas);
