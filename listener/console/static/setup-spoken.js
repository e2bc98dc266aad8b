// Setup: is the radio wired well?
import { attempt, request } from "./api.js";
import { Level, MOST_ROWS } from "./setup-parts.js";
import { useConsole } from "./state.js";
import { Button, html, Operator, useState } from "./ui.js";

const TEST_S = 8;

/** @param {{channel: Channel}} props */
function Input({ channel }) {
  const [listening, setListening] = useState(false);
  const [result, setResult] = useState(
    /** @type {{ok: boolean, advice: string[], words: string, peak_db: number} | null} */ (null),
  );
  async function test() {
    setListening(true);
    setResult(null);
    const body = JSON.stringify({ channel: channel.channel, seconds: TEST_S });
    const options = {
      method: "POST",
      headers: { "content-type": "application/json" },
      body,
      signal: AbortSignal.timeout(30000),
    };
    await request("sound-check", options)
      .then(setResult)
      .finally(() => setListening(false));
  }
  return html`
    <li class="input">
      <div class="buttons">
        <b>${channel.channel}</b>
        <${Level} db=${channel.level_db} of=${channel.channel} />
        <${Operator}><${Button} disabled=${listening} aria-label="Spoken test of ${channel.channel}" onClick=${() => attempt(test)}>Spoken test<//><//>
      </div>
      <div role="status">
        ${listening && html`<p class="prompt">Key a radio now, and say: “Engine one to command, radio check, one two three.”</p>`}
        ${result?.ok && html`<p class="prompt">✓ The wiring is good.</p>`}
        ${result?.advice.map((line) => html`<p class="bad">${line}</p>`)}
        ${result?.words && html`<p>Heard: “${result.words}”</p>`}
      </div>
    </li>`;
}

export function SpokenTest() {
  const channels = useConsole(({ status }) => status.channels);
  const real = channels.filter((one) => one.real);
  const awaited = "A recorder's channels are listed once they have been heard. Key a radio, and it will appear here.";
  return html`
    <p>Have a portable radio ready on the fireground channel. While someone talks, the meter should be green: between -30 and -1 dB.</p>
    ${!real.length && html`<p class="bad">${channels.length ? awaited : "There is no radio yet. Add one in step 1."}</p>`}
    <ul class="lines">${real.slice(0, MOST_ROWS).map((one) => html`<${Input} key=${one.id} channel=${one} />`)}</ul>`;
}
