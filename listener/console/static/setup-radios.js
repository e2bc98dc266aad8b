// Setup: where the radio comes from.
import { Dialog } from "./dialog.js";
import { isUnwell } from "./priority.js";
import { Level, Option, Questions, Remove, randomKey, unusedName, useAsked, useForm } from "./setup-parts.js";
import { kindOf, RECORDERS } from "./setup-recorders.js";
import { openDialog, useConsole } from "./state.js";
import { Button, Choice, Field, html, Tick, useState } from "./ui.js";

const METERS_EVERY_MS = 200;
const HERE = "127.0.0.1";
const SIDES = [
  ["", "One radio"],
  ["left", "Two radios, and this one is on the left"],
  ["right", "Two radios, and this one is on the right"],
];
const newName = (/** @type {Settings} */ { channel }, wanted = "Fireground") =>
  unusedName(
    wanted,
    channel.map(({ name }) => name),
  );

/** @param {{source: string, onChoose: (source: string) => void}} props */
function SoundInputs({ source, onChoose }) {
  /** @type {[SoundInput[] | null, string, unknown]} */
  const [inputs, failure] = useAsked("POST", "settings/inputs", METERS_EVERY_MS);
  const channels = useConsole(({ status }) => status.channels);
  if (failure) return html`<p class="bad">${failure}</p>`;
  if (!inputs) return html`<p>Looking for sound inputs…</p>`;
  if (!inputs.length)
    return html`<p class="bad">This computer has no sound input. Plug in a USB sound card, and open this again.</p>`;
  const meters = (/** @type {SoundInput} */ input) =>
    input.in_use
      ? channels.filter((one) => one.source === input.source).map((one) => ({ side: one.channel, db: one.level_db }))
      : input.levels_db.map((db, at, all) => ({ side: all.length > 1 ? ["Left", "Right"][at] : "", db }));
  return html`
    <ul class="lines" aria-label="Sound inputs">
      ${inputs.map(
        (input) => html`
        <li class="input" key=${input.source}>
          <${Option} name="input" required chosen=${input.source === source} onChoose=${() => onChoose(input.source)}>
            <b>${input.name}</b>${input.in_use && " (being listened to)"}
          <//>
          ${
            input.fault
              ? html`<p class="dim">It cannot be opened. Another program may have it.</p>`
              : meters(input).map(
                  ({ side, db }) =>
                    html`<div class="side"><span>${side}</span><${Level} db=${db} of="${input.name} ${side}" /></div>`,
                )
          }
        </li>`,
      )}
    </ul>`;
}

/** @param {{settings: Settings}} props */
function NewCable({ settings }) {
  const [{ source, side, name }, tied, fill] = useForm({ name: newName(settings) });
  const save = () => settings.change("POST", "/channel", { source, side: side || null, name: name.trim() });
  return html`
    <${Dialog} title="A radio or scanner, by cable" confirm="Listen to it" onConfirm=${save}>
      <p>Run a cable from its speaker or line jack to this computer. Key another radio and talk, and choose the input whose meter jumps.</p>
      <${SoundInputs} source=${source} onChoose=${(/** @type {string} */ chosen) => fill({ source: chosen })} />
      <${Field} label="What the channel is called" required ...${tied("name")} />
      <${Choice} label="What is plugged into it" options=${SIDES} ...${tied("side")} />
      <p class="dim">A scanner must be held on the fireground channel. It cannot hear encrypted traffic.</p>
    <//>`;
}

/** @param {Props & {recorders: Recorder[], target: Target}} props */
function Paste({ recorders, target, children }) {
  const [at, setAt] = useState("0");
  const [copied, setCopied] = useState("");
  const { label, where, lines } = recorders[Number(at)];
  const text = lines?.(target) ?? "";
  const copy = () => navigator.clipboard.writeText(text).then(() => setCopied(text));
  return html`
    <${Dialog} title="Now tell ${recorders.length > 1 ? "the recorder" : label}">
      ${recorders.length > 1 && html`<${Choice} label="Recorder" value=${at} onValue=${setAt} options=${recorders.map((one, n) => [String(n), one.label])} />`}
      <p>${where}</p>
      <textarea aria-label="Lines to paste" readonly rows=${Math.min(text.split("\n").length + 1, 14)} value=${text} />
      ${navigator.clipboard && html`<${Button} onClick=${copy}>${copied === text ? "✓ Copied" : "Copy"}<//>`}
      ${children}
    <//>`;
}

/** @param {Settings} settings @param {string} source @returns {Target} */
function targetOf({ addresses }, source) {
  const [, host, port] = source.match(/:\/\/(\[.*\]|[^:?]*):?(\d*)/) ?? [];
  const usual = RECORDERS.find(({ kind }) => kind === kindOf(source))?.port;
  return { host: host === "0.0.0.0" ? (addresses[0] ?? HERE) : host || HERE, port: port || String(usual), key: "" };
}

/** @param {Settings} settings @param {Recorder[]} recorders @param {string} key empty for the one that is in use */
function pasteForUploads({ shared_url }, recorders, key) {
  const target = { host: location.hostname, port: location.port || "443", key: key || "YOUR KEY" };
  const note = key
    ? "Paste it now: the key is not shown again."
    : "The key is never shown again. If it is lost, make a new one.";
  const afar = shared_url
    ? `On another computer, give it the address ${shared_url.slice(0, -1)} instead.`
    : "If it is on another computer, first share the console in step 6, and give it the address shown there.";
  openDialog(html`<${Paste} recorders=${recorders} target=${target}><p class="bad">${note}</p><p>${afar}</p><//>`);
}

/** @param {Settings} settings @param {Recorder[]} recorders */
async function makeKey(settings, recorders) {
  const key = randomKey(28);
  await settings.change("PATCH", "", { upload_key: key });
  pasteForUploads(settings, recorders, key);
}

/** @param {{settings: Settings}} props */
function NewRecorder({ settings }) {
  const [form, tied, fill] = useForm({ at: "0", port: String(RECORDERS[0].port), name: newName(settings) });
  const recorder = RECORDERS[Number(form.at)];
  const { kind, question, hint } = recorder;
  const isOneChannel = ["udp", "rtp", "http"].includes(kind);
  const choose = (/** @type {string} */ at) => {
    const { port, kind: chosen } = RECORDERS[Number(at)];
    fill({ at, port: String(port ?? ""), place: "", afar: chosen === "rtp" ? "yes" : "" });
  };
  async function save() {
    if (kind === "upload")
      return settings.uploads ? pasteForUploads(settings, [recorder], "") : makeKey(settings, [recorder]);
    const place = form.place?.trim().replace(/^"(.*)"$/, "$1"); // Windows copies a path in quotes
    const port = `${kind}://${form.afar ? "0.0.0.0" : HERE}:${form.port}`;
    const source = kind === "http" ? place : kind === "watch" ? `watch:${place}` : port;
    const name = isOneChannel ? form.name.trim() : kind === "simplestream" ? newName(settings, "trunk-recorder") : null;
    await settings.change("POST", "/channel", { source, name });
    if (recorder.lines) openDialog(html`<${Paste} recorders=${[recorder]} target=${targetOf(settings, source)} />`);
  }
  return html`
    <${Dialog} title="A recorder or a stream" confirm="Listen to it" onConfirm=${save}>
      <${Choice} label="What sends the audio" value=${form.at} onValue=${choose} options=${RECORDERS.map(({ label }, n) => [String(n), label])} />
      <p>${hint}</p>
      ${question && html`<${Questions} questions=${[question]} tied=${tied} />`}
      ${isOneChannel && html`<${Field} label="What the channel is called" required ...${tied("name")} />`}
      ${
        recorder.port &&
        html`
        <${Field} label="Port (leave it, unless it is taken)" type="number" min="1" max="65535" required ...${tied("port")} />
        <${Tick} checked=${Boolean(form.afar)} onValue=${(/** @type {boolean} */ on) => fill({ afar: on ? "yes" : "" })}>
          It is on another computer. Anyone on this network could then send audio.
        <//>`
      }
    <//>`;
}

/** @param {{settings: Settings, place: number}} props */
function Change({ settings, place }) {
  const entry = settings.channel[place];
  const { name, group, side, profile, quiet_limit_s } = entry;
  const minutes = quiet_limit_s ? String(quiet_limit_s / 60) : "";
  const first = Object.fromEntries(
    Object.entries({ name, group, side, profile, minutes }).map(([key, value]) => [key, value ?? ""]),
  );
  const [form, tied] = useForm(first);
  function save() {
    const changed = Object.entries(form).filter(([key, value]) => value !== first[key]);
    const values = changed.map(([key, value]) =>
      key === "minutes" ? ["quiet_limit_s", Number(value) * 60 || null] : [key, value.trim() || null],
    );
    return settings.change("PATCH", `/channel/${place}`, Object.fromEntries(values));
  }
  const procedures = [["", "The department's"], ...settings.profiles.map((one) => [one.name, one.title])];
  const usual = entry.talkgroup ? "never" : settings.quiet_limit_s / 60;
  return html`
    <${Dialog} title="Change ${entry.label}" confirm="Save" onConfirm=${save}>
      <${Field} label="What the channel is called" ...${tied("name")} />
      ${kindOf(entry.source) === "mic" && html`<${Choice} label="What is plugged into it" options=${SIDES} ...${tied("side")} />`}
      <${Field} label="Warn after this many minutes with no talk" type="number" min="0.1" step="any" placeholder=${usual} ...${tied("minutes")} />
      <${Field} label="Group (channels of one group share their cards)" ...${tied("group")} />
      <${Choice} label="Procedure" options=${procedures} ...${tied("profile")} />
    <//>`;
}

/** @param {Props & {id: string, label: string, detail: string}} props */
function Row({ id, label, detail, children }) {
  const channels = useConsole(({ status }) => status.channels);
  const live = channels.find((one) => one.id === id);
  const db = Math.max(
    live?.level_db ?? -120,
    ...channels.filter((one) => one.source === id).map((one) => one.level_db),
  );
  return html`
    <li class="input">
      <div class="buttons">
        <span class="named"><b>${label}</b><span class="dim">${detail}</span></span>
        <${Level} db=${db} of=${label} />
        ${children}
      </div>
      ${live && html`<p class=${isUnwell(live) ? "bad" : "dim"}>${live.message}</p>`}
    </li>`;
}

/** @param {{settings: Settings, place: number}} props */
function Radio({ settings, place }) {
  const { id, label, source, side, talkgroup, in_file } = settings.channel[place];
  const recorders = RECORDERS.filter(({ kind, port }) => port && kind === kindOf(source));
  const paste = () => openDialog(html`<${Paste} recorders=${recorders} target=${targetOf(settings, source)} />`);
  const parts = [
    source.replace(/^mic:?/, "Sound input "),
    side && `${side} side`,
    talkgroup && `talkgroup ${talkgroup}`,
  ];
  const loss = talkgroup ? "Its name and settings are forgotten." : "A MAYDAY on it will no longer be heard.";
  return html`
    <${Row} id=${id} label=${label} detail=${[...parts, !in_file && "given on the command line"].filter(Boolean).join(", ")}>
      ${recorders.length > 0 && html`<${Button} aria-label="What to paste for ${label}" onClick=${paste}>What to paste<//>`}
      ${
        in_file &&
        html`
        <${Button} aria-label="Change ${label}" onClick=${() => openDialog(html`<${Change} settings=${settings} place=${place} />`)}>Change<//>
        <${Remove} name=${label} loss=${loss} remove=${() => settings.change("DELETE", `/channel/${place}`)} />`
      }
    <//>`;
}

/** @param {{settings: Settings}} props */
function Uploads({ settings }) {
  const recorders = RECORDERS.filter(({ kind }) => kind === "upload");
  const renew = () =>
    openDialog(html`
      <${Dialog} title="Make a new key?" confirm="Make it" onConfirm=${() => makeKey(settings, recorders)}>
        <p class="bad">The old key stops working at once. No recorder is heard until it has been given the new one.</p>
      <//>`);
  return html`
    <${Row} id="upload" label="Uploaded calls" detail="From SDRTrunk or trunk-recorder">
      <${Button} aria-label="What to paste for uploads" onClick=${() => pasteForUploads(settings, recorders, "")}>What to paste<//>
      ${
        !settings.options.includes("upload_key") &&
        html`
        <${Button} onClick=${renew}>New key<//>
        <${Remove} name="uploaded calls" loss="Every upload will be refused." remove=${() => settings.change("PATCH", "", { upload_key: null })} />`
      }
    <//>`;
}

/** @param {{settings: Settings}} props */
function Silence({ settings }) {
  const [{ minutes }, tied] = useForm({ minutes: String(settings.quiet_limit_s / 60) });
  return html`
    <${Dialog} title="A channel that stays quiet" confirm="Save" onConfirm=${() => settings.change("PATCH", "", { quiet_limit_s: Number(minutes) * 60 })}>
      <p>A radio that is switched off sounds just like a quiet one, so a long silence is shown as a fault. Choose a time that is longer than your quietest night's.</p>
      <${Field} label="Warn after this many minutes with no talk" type="number" min="0.1" step="any" required ...${tied("minutes")} />
    <//>`;
}

/** @param {{settings: Settings}} props */
export function Radios({ settings }) {
  const add = (/** @type {unknown} */ Asking) => () => openDialog(html`<${Asking} settings=${settings} />`);
  const hasAny = settings.uploads || settings.channel.length > 0;
  return html`
    ${!hasAny && html`<p>The listener needs to hear your fireground channel. It never transmits.</p>`}
    <ul class="lines" aria-label="Radios">
      ${settings.uploads && html`<${Uploads} settings=${settings} />`}
      ${settings.channel.map((_, place) => html`<${Radio} settings=${settings} place=${place} />`)}
    </ul>
    <div class="buttons">
      <${Button} onClick=${add(NewCable)}>Add a radio or scanner, by cable<//>
      <${Button} onClick=${add(NewRecorder)}>Add a recorder or a stream<//>
      ${hasAny && html`<${Button} onClick=${add(Silence)}>Warn after ${Number((settings.quiet_limit_s / 60).toFixed(1))} quiet minutes…<//>`}
    </div>`;
}
