// Files and folders that are dropped on the page, or chosen.

import { byId, call, write } from "./common.js";

/** Yields [path, file] for an entry and all that is under it. */
async function* filesIn(entry) {
  if (entry.isFile) {
    yield [entry.fullPath.slice(1), await new Promise((resolve, reject) => entry.file(resolve, reject))];
    return;
  }
  const reader = entry.createReader();
  for (let batch; (batch = await new Promise((resolve, reject) => reader.readEntries(resolve, reject))).length; ) {
    for (const child of batch) yield* filesIn(child);
  }
}

export function takeDrops(added) {
  async function upload(files) {
    const most = Number(document.documentElement.dataset.mostBytes);
    if (files.reduce((sum, [, file]) => sum + file.size, 0) > most) {
      throw new Error(`These files are over ${most / 2 ** 30} GB. Start burst ui with their folder instead.`);
    }
    const form = new FormData();
    for (const [name, file] of files) form.append("file", file, name);
    write(byId("add"), "Adding…");
    const response = await call("drop", form).finally(() => write(byId("add"), "Add files…"));
    await added((await response.json()).numbers);
  }
  const named = (files) => [...files].map((file) => [file.name, file]);

  byId("add").onclick = () => byId("files").click();
  byId("files").onchange = ({ target }) => {
    const files = named(target.files);
    target.value = "";
    return files.length ? upload(files) : undefined;
  };
  document.ondragover = (event) => {
    event.preventDefault();
    document.body.classList.add("dropping");
  };
  document.ondragleave = () => document.body.classList.remove("dropping");
  document.ondrop = async (event) => {
    event.preventDefault();
    document.body.classList.remove("dropping");
    const entries = [...event.dataTransfer.items].map((item) => item.webkitGetAsEntry()).filter(Boolean);
    const files = entries.length ? [] : named(event.dataTransfer.files);
    for (const entry of entries) for await (const file of filesIn(entry)) files.push(file);
    if (files.length) await upload(files);
  };
}
