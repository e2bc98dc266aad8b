// What the steps of Setup share.
import { request } from "./api.js";
import { Dialog } from "./dialog.js";
import { openDialog } from "./state.js";
import { Button, Field, html, useEffect, useState } from "./ui.js";

export const MOST_ROWS = 100;
const PATIENCE_MS = 40000;
const SETTINGS_EVERY_MS = 3000;

/**
 * Asks again and again, for as long as the component is shown.
 * @param {string} method @param {string} path @param {number} everyMs
 * @returns {[any, string, (value: any) => void]} null until it has arrived; why it did not; and a way to show a newer one
 */
export function useAsked(method, path, everyMs) {
  const [value, setValue] = useState(null);
  const [failure, setFailure] = useState("");
  const [round, setRound] = useState(0);
  useEffect(() => {
    let stopped = false;
    async function ask() {
      try {
        const fresh = await request(path, { method, signal: AbortSignal.timeout(PATIENCE_MS) });
        if (stopped) return;
        setValue(fresh);
        setFailure("");
      } catch (error) {
        setFailure(/** @type {Error} */ (error).message);
      }
      if (!stopped) timer = setTimeout(ask, everyMs);
    }
    let timer = setTimeout(ask, round && everyMs);
    return () => {
      stopped = true;
      clearTimeout(timer);
    };
  }, [round]);
  const show = (/** @type {any} */ newer) => {
    setValue(newer);
    setRound((last) => last + 1); // so that an answer that is on its way cannot put the older one back
  };
  return [value, failure, show];
}

/** @returns {[Settings | null, string]} and why there are none */
export function useSettings() {
  const [saved, failure, show] = useAsked("GET", "settings", SETTINGS_EVERY_MS);
  /** @type {Settings["change"]} */
  async function change(method, path, values) {
    const headers = { "content-type": "application/json", "if-match": saved.revision };
    const options = { method, headers, body: JSON.stringify(values), signal: AbortSignal.timeout(PATIENCE_MS) };
    const reply = await request(`settings${path}`, options);
    if (reply.revision) show(reply);
    return reply;
  }
  return [saved && { ...saved, change }, failure];
}

/**
 * @param {Form} first
 * @returns {[Form, (key: string) => {value: string, onValue: (value: string) => void}, (changes: Form) => void]}
 * what has been typed; the props that tie a control to one key; and a way to fill some in
 */
export function useForm(first) {
  const [form, setForm] = useState(first);
  const fill = (/** @type {Form} */ changes) => setForm((last) => ({ ...last, ...changes }));
  return [form, (key) => ({ value: form[key] ?? "", onValue: (value) => fill({ [key]: value }) }), fill];
}

/** @param {{questions: Question[], tied: (key: string) => object}} props */
export const Questions = ({ questions, tied }) =>
  questions.map(
    ({ key, label, type, optional }) =>
      html`<${Field} key=${key} label=${label} type=${type ?? "text"} maxlength="2000" required=${!optional}
        autocomplete=${type === "password" ? "new-password" : "off"} spellcheck=${false} ...${tied(key)} />`,
  );

/** Made here, so that the listener never has to show one. Its letters cannot be mistaken for each other. @param {number} length */
export const randomKey = (length) =>
  [...crypto.getRandomValues(new Uint8Array(length))]
    .map((byte) => "abcdefghjkmnpqrstuvwxyz23456789"[byte % 31])
    .join("");

/** @param {{db: number, of: string}} props */
export const Level = ({ db, of }) => html`
  <span class="level">
    <meter min="-60" max="0" low="-30" high="-1" optimum="-12" value=${db} aria-label="Level of ${of}" />
    <span class="clock">${db < -90 ? "silent" : `${Math.round(db)} dB`}</span>
  </span>`;

/** One of several, by a wide button. @param {Props & {chosen: boolean, onChoose: () => void}} props */
export const Option = ({ chosen, onChoose, children, ...input }) => html`
  <label class="tick option"><input type="radio" checked=${chosen} onChange=${onChoose} ...${input} /> <span>${children}</span></label>`;

/** @param {{name: string, loss: string, remove: () => Promise<unknown>}} props */
export function Remove({ name, loss, remove }) {
  const ask = () =>
    openDialog(html`<${Dialog} title="Remove ${name}?" confirm="Remove" onConfirm=${remove}><p>${loss}</p><//>`);
  return html`<${Button} aria-label="Remove ${name}" onClick=${ask}>Remove<//>`;
}

/** @param {string} wanted @param {(string | null)[]} taken */
export function unusedName(wanted, taken) {
  let name = wanted;
  for (let number = 2; taken.includes(name); number += 1) name = `${wanted} ${number}`;
  return name;
}
