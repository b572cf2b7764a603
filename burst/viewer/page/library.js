// The folder's bursts, as cards.

import { byId, call, element, thumbnail, write, writeList } from "./common.js";

const WORDS = { new: "", queued: "Waiting", running: "Merging…", done: "Ready", failed: "Failed", cancelled: "Cancelled" };
export const isBusy = (burst) => burst.status === "queued" || burst.status === "running";
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

function card({ number, name }, open) {
  const title = element("span", { className: "name" }, name);
  const picture = element("button", { className: "open", title: name, onclick: () => open(number) }, thumbnail(number, 0), title);
  const action = element("button", { className: "action" });
  action.onclick = () => call(`bursts/${number}/${action.value}`, {});
  return element("li", {}, picture, element("div", { className: "foot" }, element("span", { className: "status" }), action));
}

export function showLibrary(state, open) {
  const cards = byId("cards");
  for (const burst of state.bursts) {
    const item = cards.children[burst.number] ?? cards.appendChild(card(burst, open));
    if (item.className === burst.status) continue;
    item.className = burst.status;
    write(item.querySelector(".status"), WORDS[burst.status]);
    const [value, textContent] = isBusy(burst) ? ["cancel", "Cancel"] : ["make", "Make"];
    Object.assign(item.querySelector(".action"), { value, textContent, disabled: burst.status === "done" });
  }
  const count = state.bursts.length;
  const found = `${counted(count, "burst")} in ${state.folder}${state.searching ? ", and still looking…" : "."}`;
  const skipped = state.skipped ? ` Not shown: ${counted(state.skipped, "single photo")}. Drop one here to clean it.` : "";
  write(byId("found"), state.folder === null ? "" : found + skipped);
  byId("begin").hidden = count > 0 || state.searching;
  byId("problems").hidden = state.problems.length === 0;
  write(byId("problems").firstElementChild, `${counted(state.problems.length, "file")} could not be read`);
  writeList(byId("problems").lastElementChild, state.problems);
  const waiting = state.bursts.filter((burst) => burst.status === "new" || burst.status === "cancelled");
  byId("make-all").hidden = waiting.length < 2 || byId("library").hidden;
  byId("make-all").onclick = async () => {
    for (const burst of waiting) await call(`bursts/${burst.number}/make`, {});
  };
}
