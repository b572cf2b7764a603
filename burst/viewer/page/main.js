// Shows the library, or the burst that the address names, and keeps both in step with the server.

import { UNREACHABLE, byId, call, get, latest, warn, write } from "./common.js";
import { takeDrops } from "./drop.js";
import { edit, refresh } from "./editor.js";
import { showLibrary } from "./library.js";

const POLL_MS = 300;
let opened = null;

const update = latest(async () => {
  const state = await get("state");
  if (byId("alert-text").textContent === UNREACHABLE) warn("");
  const card = (location.hash && state.bursts[Number(location.hash.slice(1))]) || null;
  const left = opened;
  opened = card?.number ?? null;
  byId("editor").hidden = byId("back").hidden = !card;
  byId("library").hidden = Boolean(card);
  write(byId("title"), card?.name ?? "burst");
  showLibrary(state, open);
  if (opened !== left) {
    edit(card, state.folder);
    (card ? byId("canvas") : byId("cards").children[left].firstElementChild).focus();
  }
  await refresh();
});

/** Opens a burst, and makes its photo unless that has been tried. */
async function open(number) {
  location.hash = String(number);
  if ((await get(`bursts/${number}`)).status === "new") await call(`bursts/${number}/make`, {});
}

takeDrops(async (numbers) => {
  warn("");
  if (numbers.length === 1) await open(numbers[0]);
  else location.hash = "";
});
byId("back").onclick = () => (location.hash = "");
byId("dismiss").onclick = () => warn("");
addEventListener("hashchange", update);
addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  warn(event.reason.message);
});
setInterval(() => document.hidden || update(), POLL_MS);
update();
