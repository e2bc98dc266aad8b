// Setup: who is told, each with a test of its own.
import { attempt } from "./api.js";
import { Dialog } from "./dialog.js";
import { share } from "./menu.js";
import { Questions, Remove, unusedName, useForm } from "./setup-parts.js";
import { RECIPIENTS, recipientOf } from "./setup-recipients.js";
import { openDialog, state } from "./state.js";
import { Button, Choice, Field, Fold, html, Tick, useState } from "./ui.js";

/** @type {Record<string, string>} */
const LEVELS = {
  alarm: "Alarms only, such as a MAYDAY",
  warning: "Alarms and warnings",
  advisory: "Everything, even a word that may have been “mayday”",
};

/** @param {Recipient} recipient @param {SavedDestination} [entry] whose secrets are not here */
function firstAnswers({ questions, type }, entry) {
  /** @type {Record<string, string | null | undefined>} */
  const known = entry && type !== "apprise" ? { device: entry.device, folder: entry.folder, topic: entry.topic } : {};
  return Object.fromEntries(questions.map(({ key, start }) => [key, known[key] ?? start?.() ?? ""]));
}

/** @param {{chosen: string[], onValue: (chosen: string[]) => void}} props */
function Channels({ chosen, onValue }) {
  const [names] = useState(() => [
    ...new Set([...chosen, ...state.status.channels.filter((one) => one.real).map((one) => one.channel)]),
  ]);
  const tick = (/** @type {string} */ name) => (/** @type {boolean} */ on) =>
    onValue(on ? [...chosen, name] : chosen.filter((other) => other !== name));
  return html`
    <${Fold} summary=${chosen.length ? `Only for ${chosen.join(", ")}` : "For every channel"}>
      <p class="dim">With none ticked, it is told of them all.</p>
      <div class="ticks">${names.map((name) => html`<${Tick} key=${name} checked=${chosen.includes(name)} onValue=${tick(name)}>${name}<//>`)}</div>
    <//>`;
}

/** @param {{settings: Settings, place?: number}} props */
function Edit({ settings, place }) {
  const entry = place === undefined ? undefined : settings.destination[place];
  const nameFor = (/** @type {Recipient} */ { name }) =>
    unusedName(
      name,
      settings.destination.map((one) => one.name),
    );
  const [recipient, setRecipient] = useState((entry && recipientOf(entry)) ?? RECIPIENTS[0]);
  const name = entry ? (entry.name ?? "") : nameFor(recipient);
  const [form, tied, fill] = useForm({ ...firstAnswers(recipient, entry), name, level: entry?.level ?? "warning" });
  const [asks, setAsks] = useState(!entry?.scheme);
  const [drills, setDrills] = useState(entry?.drills ?? false);
  const [channels, setChannels] = useState(entry?.channels ?? []);
  function choose(/** @type {string} */ at) {
    const chosen = RECIPIENTS[Number(at)];
    setRecipient(chosen);
    fill({ ...firstAnswers(chosen), name: nameFor(chosen) });
  }
  function save() {
    const answers = Object.fromEntries(Object.entries(form).map(([key, value]) => [key, value.trim()]));
    return settings.change(entry ? "PATCH" : "POST", entry ? `/destination/${place}` : "/destination", {
      type: recipient.type,
      name: answers.name || null,
      ...(asks && recipient.values(answers)),
      level: answers.level,
      drills: drills || null,
      channels: channels.length ? channels : null,
    });
  }
  return html`
    <${Dialog} title=${entry ? `Change ${entry.name ?? recipient.name}` : "Tell someone"} confirm="Save" onConfirm=${save}>
      ${!entry && html`<${Choice} label="How" value=${String(RECIPIENTS.indexOf(recipient))} onValue=${choose} options=${RECIPIENTS.map(({ label }, n) => [String(n), label])} />`}
      ${entry?.scheme && html`<${Tick} checked=${asks} onValue=${setAsks}>Give it a new address. The present one is kept secret.<//>`}
      ${asks && html`<p>${recipient.hint}</p><${Questions} questions=${recipient.questions} tied=${tied} />`}
      <div class="buttons">
        <${Field} label="Name on the console" ...${tied("name")} />
        <${Choice} label="Told of" options=${Object.entries(LEVELS)} ...${tied("level")} />
      </div>
      ${recipient.type !== "speaker" && html`<${Tick} checked=${drills} onValue=${setDrills}>Also told of drills<//>`}
      <${Channels} chosen=${channels} onValue=${setChannels} />
    <//>`;
}

/** @param {(string | null)[]} faults one for each recipient */
function outcome(faults) {
  if (!faults.some(Boolean)) return [{ ok: true, text: "✓ Sent. Check that it arrived, and was loud enough." }];
  return faults.map((fault, n) => ({
    ok: !fault,
    text: `${faults.length > 1 ? `Recipient ${n + 1}: ` : ""}${fault ? `NOT SENT: ${fault}.` : "✓ Sent."}`,
  }));
}

/** @param {{settings: Settings, place: number}} props */
function Row({ settings, place }) {
  const entry = settings.destination[place];
  const recipient = recipientOf(entry);
  const name = entry.name ?? recipient?.name ?? "A program";
  const [result, setResult] = useState({ revision: "", lines: [{ ok: true, text: "" }] });
  const [busy, setBusy] = useState(false);
  async function test() {
    setBusy(true);
    const lines = await settings.change("POST", `/destination/${place}/test`).then(
      (reply) => outcome(/** @type {{faults: (string | null)[]}} */ (reply).faults),
      (error) => outcome([error.message]),
    );
    setResult({ revision: settings.revision, lines });
    setBusy(false);
  }
  const details = [
    recipient?.label ?? "A command, which is set in the settings file",
    LEVELS[entry.level],
    entry.channels.length && `Only ${entry.channels.join(", ")}`,
  ];
  return html`
    <li class="input">
      <div class="buttons">
        <span class="named"><b>${name}</b><span class="dim">${details.filter(Boolean).join(" · ")}</span></span>
        <${Button} aria-label="Test ${name}" disabled=${busy} onClick=${test}>${busy ? "Sending…" : "Test"}<//>
        ${
          recipient &&
          html`
          <${Button} aria-label="Change ${name}" onClick=${() => openDialog(html`<${Edit} settings=${settings} place=${place} />`)}>Change<//>
          <${Remove} name=${name} loss="It will no longer be told of a MAYDAY." remove=${() => settings.change("DELETE", `/destination/${place}`)} />`
        }
      </div>
      <div role="status">
        ${!busy && result.revision === settings.revision && result.lines.map(({ ok, text }) => html`<p class=${ok ? "" : "bad"}>${text}</p>`)}
      </div>
    </li>`;
}

/** @param {{settings: Settings}} props */
function Screens({ settings }) {
  const { shared_http, shared_url, port, change } = settings;
  const begin = () => attempt(() => change("PATCH", "", { shared_http: `0.0.0.0:${port + 1}` }).then(share));
  const end = () =>
    openDialog(html`
      <${Dialog} title="Stop sharing?" confirm="Stop sharing" onConfirm=${() => change("PATCH", "", { shared_http: null })}>
        <p>Screens on other computers will no longer alarm, and their uploads will not be heard.</p>
      <//>`);
  return html`
    <h3>Tablets and other screens</h3>
    <p>${shared_url ? `Other computers reach the console at ${shared_url} with a link from here. If the firewall asks, allow it.` : "Only this computer can show the console."}</p>
    <div class="buttons">
      ${shared_url ? html`<${Button} onClick=${share}>Show the links<//>` : html`<${Button} onClick=${begin}>Share it on this network<//>`}
      ${shared_http && html`<${Button} onClick=${end}>Stop sharing<//>`}
    </div>`;
}

/** @param {{settings: Settings}} props */
export const Recipients = ({ settings }) => html`
  <p>Every open console alarms. ${settings.destination.length ? "These are told as well. A test rings as loudly as a real alarm, so warn people first." : "No one else is told yet."}</p>
  <ul class="lines" aria-label="Who is told">${settings.destination.map((_, place) => html`<${Row} settings=${settings} place=${place} />`)}</ul>
  <div class="buttons"><${Button} onClick=${() => openDialog(html`<${Edit} settings=${settings} />`)}>Add phones, a loudspeaker or another program<//></div>
  <${Screens} settings=${settings} />`;
