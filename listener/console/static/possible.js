// The quiet tier: a word that may have been "mayday", put before a person with its clip.
import { act, replay, send } from "./actions.js";
import { attempt } from "./api.js";
import { useOpenCards } from "./attention.js";
import { clockTime } from "./format.js";
import { possibleCards } from "./priority.js";
import { useConsole } from "./state.js";
import { Button, html, Operator } from "./ui.js";

/** @param {{card: Card}} props */
const Strip = ({ card }) => html`
  <li class="possible" data-card=${card.id}>
    <span>
      <b>${card.drill && "DRILL · "}Possible MAYDAY</b> ${card.channel} <span class="when">${clockTime(card.time)}</span>
      <span class="gist">${card.words && `“${card.words}”`}</span>
    </span>
    <${Button} onClick=${() => replay(card)}>▶ Play<//>
    <${Operator}>
      <${Button} class="raise" onClick=${() => attempt(() => send(card, { action: "real" }))}>MAYDAY<//>
      <${Button} onClick=${() => act(card, { action: "dismiss" }, "Not a MAYDAY")}>No<//>
    <//>
  </li>`;

export function Possibles() {
  const most = useOpenCards().here.length ? 1 : 2; // an alarm's card needs the room
  useConsole(() => possibleCards().length);
  const cards = possibleCards();
  return html`
    <ul class="possibles" aria-label="Possible MAYDAYs" aria-live="polite">
      ${cards.length > most && html`<li class="dim">${cards.length - most} more to judge</li>`}
      ${cards.slice(-most).map((card) => html`<${Strip} key=${card.id} card=${card} />`)}
    </ul>`;
}
