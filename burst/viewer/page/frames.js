// A burst's frames: which are used, and which is the reference.

import { byId, element, get, thumbnail, write } from "./common.js";

const MOST_SHOWN = 48;
let listed = null;

function item(number, index, name, hasStill, choose) {
  const use = element("input", { type: "checkbox", className: "use", disabled: hasStill && index === 0 });
  use.ariaLabel = `Use ${name}`;
  use.onchange = () => choose(({ leave_out, reference }) => ({
    leave_out: use.checked ? leave_out.filter((each) => each !== index) : [...leave_out, index],
    reference: !use.checked && reference === index ? null : reference,
  }));
  const lead = element("input", { type: "radio", name: "reference", value: index });
  lead.ariaLabel = `Make ${name} the reference`;
  lead.onchange = () => choose(({ leave_out }) => ({ reference: index, leave_out: leave_out.filter((each) => each !== index) }));
  const labels = [element("label", {}, name, use), element("label", { hidden: hasStill }, "Reference", lead)];
  return element("li", { value: index }, thumbnail(number, index), ...labels, element("p", { className: "faint" }));
}

export async function showFrames(burst, choose) {
  const list = byId("frames");
  const middle = burst.photo?.reference ?? 0;
  if (listed?.number !== burst.number) {
    list.replaceChildren();
    const own = (listed = { number: burst.number, first: null, frames: null });
    own.frames = await get(`bursts/${burst.number}/frames`).catch(() => null); // making it gives the same message
    if (own !== listed) return;
  }
  if (!listed.frames) return;
  const { names, has_still } = listed.frames;
  const first = Math.max(Math.min(middle - MOST_SHOWN / 2, names.length - MOST_SHOWN), 0);
  if (listed.first !== first) {
    listed.first = first;
    const shown = names.slice(first, first + MOST_SHOWN);
    list.replaceChildren(...shown.map((name, at) => item(burst.number, first + at, name, has_still, choose)));
    write(byId("more-frames"), shown.length < names.length ? `${shown.length} of ${names.length} frames are shown.` : "");
    byId("automatic").hidden = has_still;
  }
  const automatic = byId("automatic").lastElementChild;
  automatic.checked = burst.choices.reference === null;
  automatic.onchange = () => choose(() => ({ reference: null }));
  for (const each of list.children) {
    const [use, lead] = each.querySelectorAll("input");
    const reason = burst.photo?.reasons[each.value];
    use.checked = !burst.choices.leave_out.includes(each.value);
    lead.checked = burst.choices.reference === each.value;
    each.className = reason || !use.checked ? "unused" : "";
    write(each.lastElementChild, reason ? `Left out: ${reason}` : each.value === burst.photo?.reference ? "The photo is aligned with this one" : "");
  }
}
