// The Setup page: seven steps, which a person may take in order or come back to.
import { attempt } from "./api.js";
import { faultsOf } from "./priority.js";
import { Lists } from "./setup-lists.js";
import { Model } from "./setup-model.js";
import { useSettings } from "./setup-parts.js";
import { Procedures } from "./setup-procedure.js";
import { Radios } from "./setup-radios.js";
import { SpokenTest } from "./setup-spoken.js";
import { Recipients } from "./setup-told.js";
import { Trial } from "./setup-trial.js";
import { state, update, useConsole } from "./state.js";
import { store, stored } from "./storage.js";
import { Button, html, useEffect, useRef, useState, useStylesheet } from "./ui.js";

const STEPS = [
  { label: "Radio", title: "Where does the radio come from?", Step: Radios },
  { label: "Spoken test", title: "Is the radio wired well?", Step: SpokenTest, forAnyone: true },
  { label: "Procedure", title: "Which MAYDAY procedure is nearest to yours?", Step: Procedures },
  { label: "Roster", title: "Who carries which radio?", Step: Lists, forAnyone: true },
  { label: "Large model", title: "Do you want better words?", Step: Model },
  { label: "Who is told", title: "Who is told of a MAYDAY?", Step: Recipients },
  { label: "Test MAYDAY", title: "Does it all work?", Step: Trial },
];

/** @param {{settings: Settings}} props */
function FileNews({ settings }) {
  const take = () => attempt(() => settings.change("POST", "/reload"));
  const waiting = settings.awaiting_restart.join(", ");
  return html`
    ${
      settings.changed_by_hand &&
      html`
      <div class="buttons">
        <p class="bad">Someone has edited the settings file. Their changes are not in force, and nothing can be saved over them.</p>
        <${Button} onClick=${take}>Take their changes<//>
      </div>`
    }
    ${waiting && html`<p class="bad">These are in the file, and take effect at the next start: ${waiting}.</p>`}`;
}

/** @param {{settings?: Settings | null, lacking: string}} props */
function Steps({ settings, lacking }) {
  const [at, setAt] = useState(() => Math.min(stored("localStorage", "setup").step ?? 0, STEPS.length - 1));
  const heading = useRef(/** @type {HTMLElement | null} */ (null));
  const { title, Step, forAnyone } = STEPS[at];
  const go = (/** @type {number} */ step) => {
    setAt(step);
    store("localStorage", "setup", { step });
    heading.current?.focus({ preventScroll: true });
    document.querySelector("main")?.scrollTo(0, 0);
  };
  const finish = () => {
    go(0);
    update({ page: "command" });
  };
  const next = STEPS[at + 1];
  return html`
    <ol class="steps" aria-label="Steps">
      ${STEPS.map(({ label }, step) => html`<li><${Button} aria-pressed=${step === at} onClick=${() => go(step)}>${step + 1}. ${label}<//></li>`)}
    </ol>
    ${settings && html`<${FileNews} settings=${settings} />`}
    <h2 ref=${heading} tabindex="-1">${title}</h2>
    ${settings || forAnyone ? html`<${Step} settings=${settings} />` : html`<p>${lacking}</p>`}
    <div class="buttons onward">
      ${at > 0 && html`<${Button} onClick=${() => go(at - 1)}>Back<//>`}
      <${Button} class="primary" onClick=${next ? () => go(at + 1) : finish}>${next ? `Next: ${next.label}` : "Finish"}<//>
    </div>
    ${settings && html`<p class="dim">Each change takes effect at once, and is saved in <code>${settings.file}</code>.</p>`}`;
}

function Owners() {
  const [settings, failure] = useSettings();
  const isNew = useConsole(({ status }) => status.now > 0 && !status.channels.length);
  useEffect(() => {
    // Whoever is here knows that there is no radio yet. The warning stays, and need not sound on this screen.
    const keys = faultsOf(state.status).map(({ key }) => key);
    if (isNew && keys.length === 1) update({ silenced: new Set([...state.silenced, ...keys]) });
  }, [isNew]);
  const lacking = failure === "Not Found" ? "The settings cannot be changed in a demonstration or a drill." : failure;
  return html`<${Steps} settings=${settings} lacking=${lacking} />`;
}

export default function Setup() {
  useStylesheet("setup.css");
  const isOwner = useConsole(({ role }) => role === "operator");
  return isOwner
    ? html`<${Owners} />`
    : html`<${Steps} lacking="Only the listener's owner can see and change this." />`;
}
