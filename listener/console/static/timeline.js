// A card's timeline and evidence, and the rarer actions.
import { act, split, undo } from "./actions.js";
import { copy } from "./dialog.js";
import { clockTime, plain } from "./format.js";
import { ask } from "./forms.js";
import { play } from "./sound.js";
import { Button, html, Operator } from "./ui.js";
import { stepName, timesAsText } from "./wording.js";

/** @param {{card: Card, entry: Entry, canSplit: boolean}} props */
function Line({ card, entry, canSplit }) {
  const name = stepName(entry.step);
  const text = entry.text === entry.who ? "" : entry.text;
  return html`
    <li class=${entry.undone ? "undone" : ""}>
      <span>
        <span class="when">${clockTime(entry.time)}</span> <b title=${entry.reason}>${name}</b> ${text}
        ${entry.who && !text.includes(entry.who) && html` <span class="dim">(${entry.who})</span>`}${entry.undone && " (undone)"}
      </span>
      ${entry.clip && html`<${Button} aria-label="Play ${name} at ${clockTime(entry.time)}" onClick=${() => play(entry.clip)}>▶<//>`}
      <${Operator}>
        ${canSplit && html`<${Button} onClick=${() => split(card, entry)}>Split off<//>`}
        ${
          entry.undoable &&
          !entry.undone &&
          html`
          <${Button} aria-label="Undo ${name} at ${clockTime(entry.time)}" onClick=${() => undo(card, entry)}>Undo<//>`
        }
      <//>
    </li>`;
}

/** @param {Evidence} item */
const evidence = (item) => html`
  <li>
    <span>
      <span class="when">${clockTime(item.time)}</span>${" "}
      ${item.superseded ? html`<s>${item.field}: ${plain(item.value)}</s> (replaced)` : html`<b>${item.field}: ${plain(item.value)}</b>`}
      ${" "}“${item.text}” <span class="dim">(${plain(item.by)})</span>
    </span>
    ${item.clip && html`<${Button} aria-label="Play ${item.field}" onClick=${() => play(item.clip)}>▶<//>`}
  </li>`;

/** @param {{card: Card}} props */
export function Timeline({ card }) {
  const turns = card.timeline.filter((entry) => ["call", "button", "update"].includes(entry.step) && !entry.undone);
  return html`
    <div class="buttons even">
      <${Operator}>
        ${
          card.drill
            ? html`<${Button} onClick=${() => act(card, { action: "real" }, "Not a drill")}>Not a drill<//>`
            : html`<${Button} onClick=${() => act(card, { action: "drill" }, "Marked as a drill")}>Mark as drill<//>`
        }
        <${Button} onClick=${() => ask.falseAlarm(card)}>False alarm<//>
        <${Button} onClick=${() => ask.merge(card)}>Merge<//>
      <//>
      <${Button} onClick=${() => copy(timesAsText(card))}>Copy times<//>
    </div>
    <ol class="lines timeline" aria-label="Timeline">
      ${card.timeline.map(
        (entry) => html`
        <${Line} key="${entry.id} ${entry.step}" card=${card} entry=${entry} canSplit=${turns.indexOf(entry) > 0} />`,
      )}
    </ol>
    <ul class="lines evidence" aria-label="Evidence">${card.evidence.map(evidence)}</ul>`;
}
