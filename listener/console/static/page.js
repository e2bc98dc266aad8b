// Small helpers for the page. Everything that was heard is set as text, never as markup.

export const byId = (id) => document.getElementById(id);
export const plain = (name) => String(name).replaceAll("_", " ");
export const clockTime = (time) => (time ? time.slice(11, 19) : "--:--:--");

export function el(tag, properties = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.includes("-")) node.setAttribute(name, value);
    else node[name] = value;
  }
  node.append(...children.flat(2).filter((child) => child || child === 0));
  return node;
}

export const button = (label, onclick, className = "", key = label) =>
  el("button", { type: "button", onclick, className, "data-key": key }, label);

// Redraws without moving the keyboard focus or folding what was unfolded.
export function redraw(parent, ...children) {
  const focused = parent.contains(document.activeElement) && document.activeElement.dataset.key;
  const unfolded = [...parent.querySelectorAll("details[open] > summary")].map((node) => node.dataset.key);
  parent.replaceChildren(...children.flat().filter(Boolean));
  for (const node of parent.querySelectorAll("[data-key]")) {
    if (unfolded.includes(node.dataset.key)) node.parentElement.open = true;
  }
  [...parent.querySelectorAll("[data-key]")].find((node) => node.dataset.key === focused)?.focus({ preventScroll: true });
}

export function duration(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

let noticeTimer;
export function notice(text) {
  byId("notice").textContent = text;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => (byId("notice").textContent = ""), 6000);
}

export async function post(path, body = {}) {
  try {
    const response = await fetch(`api/${path}`, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(12000),
    });
    if (response.ok) return true;
    const text = await response.text();
    notice(`NOT DONE: ${text.startsWith('{"detail":"') ? JSON.parse(text).detail : text}`);
  } catch {
    notice("NOT DONE: the listener did not answer.");
  }
  return false;
}

export function ask(title, contents, confirm, onConfirm) {
  const dialog = byId("dialog");
  const form = el("form", { method: "dialog" }, el("h2", {}, title), contents,
    el("div", { className: "buttons" }, button(confirm ? "Cancel" : "Done", () => dialog.close()),
      confirm && el("button", { className: "primary" }, confirm)));
  form.onsubmit = () => void onConfirm?.(new FormData(form));
  dialog.replaceChildren(form);
  dialog.showModal();
}

export function choice(label, name, options) {
  return el("label", {}, label, el("select", { name }, options.map(([value, text]) => el("option", { value }, text))));
}

export async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
    notice("Copied.");
  } catch {
    // The clipboard is closed to pages served over plain HTTP.
    ask("Copy this", el("textarea", { value: text, rows: 10, readOnly: true, onfocus: (event) => event.target.select() }));
  }
}
