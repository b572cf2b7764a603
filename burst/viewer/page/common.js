// Talking to the server, and building elements. Users' text only ever becomes text nodes.

/** @returns {any} */
export const byId = (id) => document.getElementById(id);

/** @returns {any} */
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Sets an element's text. Writing the same again would lose a selection, and be read out again. */
export function write(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

export function writeList(list, lines) {
  if (list.textContent !== lines.join("")) list.replaceChildren(...lines.map((line) => element("li", {}, line)));
}

export function thumbnail(number, index) {
  const image = element("img", { loading: "lazy", alt: "", src: `bursts/${number}/frames/${index}.jpg` });
  image.onerror = () => image.classList.add("broken");
  return image;
}

export const UNREACHABLE = "The page has lost burst ui. Start it again, and open the address that it prints.";

export function warn(message) {
  write(byId("alert-text"), message);
  byId("alert").hidden = !message;
}

/** Fetches, and posts if there is a body. A refusal throws the server's own message. */
export async function call(path, body) {
  const json = { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } };
  const options = body === undefined ? {} : { method: "POST", ...(body instanceof FormData ? { body } : json) };
  const response = await fetch(path, options).catch(() => Promise.reject(new Error(UNREACHABLE)));
  if (response.ok) return response;
  const said = await response.json().catch(() => ({ error: response.statusText }));
  throw Object.assign(new Error(said.error), { status: response.status });
}

export const get = async (path) => (await call(path)).json();

/** Returns a function that runs `task`, one run at a time, and once more if it was called meanwhile. */
export function latest(task) {
  let running = null;
  let again = false;
  async function run() {
    try {
      do {
        again = false;
        await task().catch((error) => {
          if (!again) throw error; // a request that has been overtaken must not cost the newer one
        });
      } while (again);
    } finally {
      running = null;
    }
  }
  return () => {
    again = true;
    return (running ??= run());
  };
}
