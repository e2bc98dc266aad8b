// The Drill page: start one, call members up, grade them, and print the sheet.
import { attempt, post } from "./api.js";
import { Dialog } from "./dialog.js";
import { usePolled } from "./drill-data.js";
import { MemberPicker, OtherRadios, radiosIn, Start } from "./drill-start.js";
import { nameOf, RESULTS, TurnPanel } from "./drill-turn.js";
import { openDialog, state } from "./state.js";
import { Button, html, Operator, useEffect, useState, useStylesheet } from "./ui.js";

const when = (/** @type {string} */ started) => `${started.slice(0, 10)} ${started.slice(11, 16)}`;

const standing = (/** @type {Turn} */ { grade }) =>
  grade.result === "to_check" ? grade.score : [RESULTS[grade.result], grade.score].filter(Boolean).join(": ");

/** @param {{change: Change}} props */
function AddMembers({ change }) {
  const [members, setMembers] = useState(/** @type {Person[]} */ ([]));
  const [radios, setRadios] = useState("");
  return html`
    <${Dialog} title="Add members" confirm="Deal scenarios" onConfirm=${() => change("members", { members, radios: radiosIn(radios), who: state.who })}>
      <${MemberPicker} picked=${members} onPicked=${setMembers} />
      <${OtherRadios} value=${radios} onValue=${setRadios} />
    <//>`;
}

const confirmEnd = () =>
  openDialog(html`
    <${Dialog} title="End the drill?" confirm="End it" onConfirm=${() => post("drill/end", { who: state.who })}>
      <p>Its cards close, and a MAYDAY on its channels is real again. You can go on marking afterwards.</p>
    <//>`);

/** @param {{id: string, onBack: () => void}} props */
function Evening({ id, onBack }) {
  /** @type {[Drill | null, (ask: () => Promise<Drill>) => Promise<void>]} */
  const [drill, send] = usePolled(`drills/${id}`, 1000);
  const [chosen, choose] = useState(/** @type {number | null} */ (null));
  useEffect(() => void (typeof drill?.up === "number" && choose(drill.up)), [drill?.up]);
  if (!drill) return null;
  /** @type {Change} */
  const change = (path, body) => send(() => post(`drills/${id}/${path}`, body));
  const callUp = (/** @type {number | null} */ turn) => attempt(() => change("call-up", { turn, who: state.who }));
  const place = chosen ?? drill.up ?? 0;
  const waiting = drill.turns.flatMap((turn, n) => (turn.speech.length || n === drill.up ? [] : [n]));
  const next =
    place === drill.up ? (waiting.find((n) => n > place) ?? waiting[0]) : drill.turns.length ? place : undefined;
  return html`
    ${drill.fault && html`<p class="bad" role="alert">${drill.fault}</p>`}
    <h2>Drill of ${when(drill.started)} on ${drill.channels.join(", ")}${drill.ended && `. ${drill.ended}`}</h2>
    ${!drill.ended && html`<p class="dim">${drill.practice}</p>`}
    <div class="buttons controls">
      ${
        !drill.ended &&
        html`
        <${Operator}>
          ${next !== undefined && html`<${Button} class="primary" onClick=${() => callUp(next)}>Call up ${nameOf(drill.turns[next])}<//>`}
          ${drill.up !== null && !drill.hands_free && html`<${Button} onClick=${() => callUp(null)}>End the turn<//>`}
          <${Button} onClick=${() => openDialog(html`<${AddMembers} change=${change} />`)}>Add members<//>
          <${Button} onClick=${confirmEnd}>End the drill<//>
        <//>`
      }
      <a class="button" href="api/drills/${id}/sheet" target="_blank">Sheet to print</a>
      <a class="button" href="api/drills/${id}/sheet.csv" download>CSV</a>
      ${drill.ended && html`<${Button} onClick=${onBack}>All drills<//>`}
    </div>
    ${drill.ended && html`<p class="dim">To measure the listener on these calls: <code>mayday evaluate "${drill.folder}"</code></p>`}
    <div class="evening">
      <ol aria-label="Turns">
        ${drill.turns.map(
          (turn, n) => html`
          <li key=${n}>
            <${Button} aria-pressed=${n === place} onClick=${() => choose(n)}>
              <span>${nameOf(turn)}</span> <span>${n === drill.up && "Up · "}${standing(turn)}</span>
            <//>
          </li>`,
        )}
      </ol>
      ${
        drill.turns[place]
          ? html`<${TurnPanel} key=${place} drill=${drill} place=${place} change=${change} />`
          : html`<p>No one has a scenario yet. Press “Add members”.</p>`
      }
    </div>`;
}

export default function DrillPage() {
  useStylesheet("drill.css");
  /** @type {{id: string, started: string, ended: string | null, calls: number}[] | null} */
  const drills = usePolled("drills", 1000)[0];
  const [opened, open] = useState("");
  const running = drills?.find((one) => !one.ended)?.id;
  useEffect(() => void (running && open(running)), [running]);
  const id = running ?? opened;
  if (id) return html`<${Evening} key=${id} id=${id} onBack=${() => open("")} />`;
  return (
    drills &&
    html`
    <${Operator}><${Start} onStarted=${(/** @type {Drill} */ drill) => open(drill.id)} /><//>
    <h2>Earlier drills</h2>
    <ul class="lines">
      ${drills.map(
        (one) => html`
        <li key=${one.id}><span>${when(one.started)}, ${one.calls} calls</span><${Button} onClick=${() => open(one.id)}>Open<//></li>`,
      )}
      ${!drills.length && html`<li>None yet.</li>`}
    </ul>`
  );
}
