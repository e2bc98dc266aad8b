// Setup: a test MAYDAY from end to end, and how far it got.
import { attempt, post } from "./api.js";
import { isOpen } from "./priority.js";
import { state, useConsole } from "./state.js";
import { Button, html, useState } from "./ui.js";
import { gist } from "./wording.js";

const OVERDUE_MS = 30000;

/** @param {Props & {done?: unknown, bad?: unknown}} props */
const Line = ({ done, bad, children }) =>
  html`<li><p class=${bad ? "bad" : ""}>${bad ? "✗" : done ? "✓" : "…"} ${children}</p></li>`;

/** @param {{before: {at: number, cards: State["cards"], destinations: Status["destinations"]}}} props */
function Progress({ before }) {
  const card = [...useConsole(({ cards }) => cards).values()].find(({ id, test }) => test && !before.cards.has(id));
  const { destinations } = useConsole(({ status }) => status);
  const isMissed = !card && state.now - before.at > OVERDUE_MS;
  const end = () => attempt(() => post(`incidents/${card?.id}/actions`, { action: "close", who: state.who }));
  return html`
    <ul class="lines" aria-label="How far the test got" aria-live="polite">
      <${Line} done=${card} bad=${isMissed}>
        ${card ? "The MAYDAY was heard, and the console alarmed." : isMissed ? "The MAYDAY has not been heard. Do not rely on this computer." : "Listening…"}
      <//>
      ${card && gist(card) && html`<${Line} done>It understood: ${gist(card)}<//>`}
      ${destinations.map(({ name, fault, delivered }) => {
        const isSent = card && delivered > (before.destinations.find((one) => one.name === name)?.delivered ?? 0);
        return html`<${Line} key=${name} done=${isSent} bad=${fault}>${fault ?? `${isSent ? "Sent" : "Waiting to send"} to ${name}.`}<//>`;
      })}
    </ul>
    ${card && isOpen(card) && html`<div class="buttons"><${Button} onClick=${end}>End the test<//></div>`}`;
}

/** @param {{settings: Settings}} props */
export function Trial({ settings }) {
  const [before, setBefore] = useState(/** @type {object | null} */ (null));
  const channels = useConsole(({ status }) => status.channels);
  async function send() {
    const now = { at: state.now, cards: state.cards, destinations: state.status.destinations };
    await post("test");
    setBefore(now);
  }
  return html`
    <p>A recorded MAYDAY goes through the listener to every screen and everyone in step 6, labelled TEST. It does not go over the air, or through your radio: step 2 tests that.</p>
    ${!channels.length && html`<p class="bad">There is no radio yet, so a real MAYDAY would not be heard. Add one in step 1.</p>`}
    ${!settings.destination.length && html`<p class="bad">No one is told, so a MAYDAY alarms only while the console is open. Add someone in step 6.</p>`}
    <div class="buttons"><${Button} onClick=${() => attempt(send)}>Send a test MAYDAY<//></div>
    ${before && html`<${Progress} before=${before} />`}`;
}
