// One burst: making it, its look, and saving. The server holds every choice, so a reload or a second tab finds them.

import { byId, call, element, get, latest, write, writeList } from "./common.js";
import { showFrames } from "./frames.js";
import { isBusy } from "./library.js";
import { showPhoto } from "./stage.js";

const STAGES = {
  compiling: "Getting ready for this processor, just this once",
  reading: "Reading the frames",
  aligning: "Lining them up",
  weighing: "Looking for what moved",
  deblurring: "Looking for shake",
  merging: "Merging",
  denoising: "Removing noise",
  clip: "Adding the clip",
};
const PLAIN_LOOK = { strength: 1, exposure_ev: 0, contrast: 0, saturation: 0, shadows: 0, highlights: 0, white_balance: "shot", brighten: false };
/** @type {any[]} */
const controls = [...document.querySelectorAll("aside [name]:not([type=radio])")];
let number = null;
let burst = null;
/** Choices that the server has not confirmed. */
let pending = {};
let hasFolder = false;

export const refresh = latest(async () => {
  const [asked, sent] = [number, pending];
  if (asked === null) return;
  try {
    if (Object.keys(sent).length) await call(`bursts/${asked}/choices`, sent);
  } finally {
    if (pending === sent) pending = {};
  }
  const found = await get(`bursts/${asked}?${new URLSearchParams({ name: byId("name").value })}`);
  if (asked === number) show(found);
});

function choose(changes) {
  if (!burst) return undefined;
  pending = { ...pending, ...changes({ ...burst.choices, ...pending }) };
  return refresh();
}

function show(found) {
  const { photo, status } = (burst = found);
  const choices = { ...burst.choices, ...pending };
  const hadFocus = [byId("make"), byId("cancel")].includes(document.activeElement);
  byId("make").hidden = isBusy(burst) || (photo && !photo.outdated);
  write(byId("make"), photo ? "Make it again with these frames" : "Make the photo");
  byId("working").hidden = !isBusy(burst);
  if (hadFocus) byId(isBusy(burst) ? "cancel" : byId("make").hidden ? "canvas" : "make").focus();
  write(byId("stage-name"), status === "queued" ? "Waiting for its turn" : (STAGES[burst.stage] ?? "Working"));
  byId("progress").value = burst.share;
  write(byId("error"), burst.error ?? (status === "cancelled" ? "Cancelled." : ""));
  writeList(byId("story"), photo?.story ?? []);
  writeList(byId("warnings"), photo?.warnings ?? []);
  byId("report").hidden = byId("look").hidden = byId("saving").hidden = !photo;
  byId("save").hidden = !hasFolder;
  byId("save").disabled = byId("download").disabled = !photo || photo.outdated || isBusy(burst);
  write(byId("saved"), burst.saved ? `Saved as ${burst.saved}` : "");
  write(byId("command"), burst.command);

  for (const control of controls) control[control.type === "checkbox" ? "checked" : "value"] = choices[control.name];
  const byLight = !["shot", "auto"].includes(choices.white_balance);
  byId("balance").value = byLight ? "kelvin" : choices.white_balance;
  byId("by-light").hidden = !byLight;
  if (byLight) byId("kelvin").value = choices.white_balance;
  for (const output of byId("look").querySelectorAll("output")) write(output, output.nextElementSibling.value);
  const versions = { after: JSON.stringify([photo?.id, burst.choices]), before: JSON.stringify([photo?.id, { ...burst.choices, strength: 0 }]) };
  showPhoto(photo ? { number, size: photo.size, versions } : null);
  showFrames({ ...burst, choices }, choose);
}

/** Opens a burst from the library's list, or with null closes it. */
export function edit(card, folder) {
  [number, burst, pending, hasFolder] = [card?.number ?? null, null, {}, folder !== null];
  showPhoto(null);
  if (!card) return;
  // Until the server answers these would be another burst's, and what was typed in them would be lost.
  byId("report").hidden = byId("look").hidden = byId("saving").hidden = true;
  byId("name").value = `${card.name.split("/").pop()}_merged.jpg`;
  byId("report").href = `bursts/${number}/report`;
  byId("cover").className = "";
  byId("cover").src = `bursts/${number}/frames/0.jpg`;
  refresh();
}

async function request(action, more = {}) {
  const own = number;
  await refresh();
  return call(`bursts/${own}/${action}`, { name: byId("name").value, choices: burst.choices, ...more }).finally(refresh);
}

for (const control of controls) {
  const value = () => (control.type === "checkbox" ? control.checked : control.value);
  control.oninput = () => choose(() => ({ [control.name]: value() }));
}
byId("balance").oninput = byId("kelvin").oninput = () =>
  choose(() => ({ white_balance: byId(byId("balance").value === "kelvin" ? "kelvin" : "balance").value }));
byId("reset").onclick = () => choose(() => PLAIN_LOOK);
byId("name").oninput = refresh;
byId("cover").onerror = () => byId("cover").classList.add("broken");
byId("make").onclick = () => request("make");
byId("cancel").onclick = () => request("cancel");
byId("save").onclick = () =>
  request("save").catch((error) => {
    if (error.status !== 409) throw error;
    write(byId("question"), error.message);
    byId("confirm").showModal();
  });
byId("keep").onclick = () => byId("confirm").close();
byId("replace").onclick = () => {
  byId("confirm").close();
  return request("save", { replace: true });
};
byId("download").onclick = async () => {
  const href = URL.createObjectURL(await (await request("download")).blob());
  element("a", { href, download: byId("name").value }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
};
