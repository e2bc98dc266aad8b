// The open cards of this screen, and the silent advisories under them.
import { act } from "./actions.js";
import { useOpenCards } from "./attention.js";
import { OpenCard } from "./card.js";
import { clockTime, plain } from "./format.js";
import { isListening, isOnThisScreen, isPractice, isSounding } from "./priority.js";
import { play } from "./sound.js";
import { state, useConsole } from "./state.js";
import { Button, html, Operator, useLayoutEffect, useRef } from "./ui.js";

const ADVISORY_SHOWN_MS = 10 * 60 * 1000;
const ADVISORIES_SHOWN = 6;

function Calm() {
  const text = useConsole(({ lost, status, snapshots }) => {
    if (lost || !snapshots) return "Not connected";
    return status.channels.some((channel) => channel.state !== "waiting" && isListening(channel))
      ? "Listening. No MAYDAY is open here."
      : "No audio is arriving.";
  });
  return html`<p class="calm">${text}<small>${useConsole(({ status }) => status.engine)}</small></p>`;
}

/** @param {{card: Card}} props */
function Advisory({ card }) {
  const steps = [...new Set(card.timeline.map((entry) => plain(entry.step)))].join(", ");
  const text =
    card.kind === "hazard"
      ? `${card.highlighted ? "⚠ Several warning phrases" : "Heard"}: ${steps}`
      : `“${plain(card.kind)}” heard, and not taken as a call: ${card.timeline[0]?.text ?? ""}`;
  return html`
    <li class=${card.highlighted ? "advisory highlighted" : "advisory"}>
      <span><span class="when">${clockTime(card.time)}</span> ${card.channel} · ${text}</span>
      <${Button} onClick=${() => play(...card.clips.slice(-3))}>▶ Play<//>
      <${Operator}><${Button} onClick=${() => act(card, { action: "close" }, "Dismissed")}>Dismiss<//><//>
    </li>`;
}

function Advisories() {
  useConsole(({ now }) => Math.floor(now / 10000));
  const isRecent = (/** @type {Card} */ card) =>
    state.now - Date.parse(card.timeline.at(-1)?.time ?? card.time ?? "") < ADVISORY_SHOWN_MS;
  const shown = [...state.cards.values()]
    .filter((card) => card.level === "advisory" && card.kind !== "possible_mayday" && !card.closed && !card.merged_into)
    .filter((card) => isRecent(card) && isOnThisScreen(card))
    .slice(-ADVISORIES_SHOWN);
  return html`<ul class="advisories" aria-label="Advisories">${shown.map((card) => html`<${Advisory} key=${card.id} card=${card} />`)}</ul>`;
}

/** @param {{view: string}} props */
export function Cards({ view }) {
  const { here } = useOpenCards();
  const real = here.filter((card) => !isPractice(card));
  const known = useRef(new Set());
  const focused = /** @type {HTMLElement | null} */ (document.activeElement);
  useLayoutEffect(() => {
    // Moving a card in the order drops its focus.
    if (document.activeElement === document.body) focused?.focus({ preventScroll: true });
    // A test or a drill comes into view only where it pushes nothing real away.
    const fresh = (real.length ? real : here).find((card) => !known.current.has(card.id));
    known.current = new Set((real.length ? real : here).map((card) => card.id));
    if (!fresh) return;
    for (const part of [".headline", "h2"]) {
      document.querySelector(`.card[data-card="${fresh.id}"] ${part}`)?.scrollIntoView({ block: "nearest" });
    }
  });
  const shown = (/** @type {Card} */ card) =>
    html`<${OpenCard} key=${card.id} card=${card} view=${view} sounding=${isSounding(card)} />`;
  return html`
    <div class="cards">${real.map(shown)}</div>
    <div class="cards">${here.filter(isPractice).map(shown)}</div>
    ${!here.length && html`<${Calm} />`}
    <${Advisories} />`;
}
