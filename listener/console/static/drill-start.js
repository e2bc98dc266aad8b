// Choosing a drill's channels and members.
import { attempt, post } from "./api.js";
import { usePolled } from "./drill-data.js";
import { state, useConsole } from "./state.js";
import { Button, Field, html, Tick, useState } from "./ui.js";
import { channelNames } from "./wording.js";

/** @template T @param {T[]} list @param {T} item @param {boolean} included */
const toggled = (list, item, included) => [
  ...list.filter((one) => JSON.stringify(one) !== JSON.stringify(item)),
  ...(included ? [item] : []),
];

/** Members go up in the order in which they are ticked. @param {{picked: Person[], onPicked: (picked: Person[]) => void}} props */
export function MemberPicker({ picked, onPicked }) {
  /** @type {RosterInForce | null} */
  const roster = usePolled("roster", 3000)[0];
  const [guest, setGuest] = useState({ name: "", unit: "" });
  const listed = (roster?.members ?? [])
    .filter((one) => one.full_name)
    .map(({ full_name, unit }) => ({ name: full_name, unit }));
  const everyone = new Map([...listed, ...picked].map((one) => [`${one.name}, ${one.unit}`.replace(/, $/, ""), one]));
  const addGuest = () => {
    onPicked(toggled(picked, guest, true));
    setGuest({ name: "", unit: "" });
  };
  return html`
    ${roster && !listed.length && html`<p class="dim">There is no roster yet. Load one on the Setup page, or type names here.</p>`}
    <div class="ticks" role="group" aria-label="Members">
      ${[...everyone].map(
        ([label, one]) => html`
        <${Tick} key=${label} checked=${picked.some(({ name, unit }) => name === one.name && unit === one.unit)}
          onValue=${(/** @type {boolean} */ ticked) => onPicked(toggled(picked, one, ticked))}>${label}<//>`,
      )}
    </div>
    <div class="buttons">
      <${Field} label="Guest's name" value=${guest.name} onValue=${(/** @type {string} */ name) => setGuest({ ...guest, name })} />
      <${Field} label="Guest's unit" value=${guest.unit} onValue=${(/** @type {string} */ unit) => setGuest({ ...guest, unit })} />
      <${Button} disabled=${!guest.name.trim()} onClick=${addGuest}>Add guest<//>
    </div>`;
}

export const radiosIn = (/** @type {string} */ typed) => typed.split(/[\s,;]+/).filter(Boolean);

/** @param {Props} props */
export const OtherRadios = (props) =>
  html`<${Field} label="Ids of other radios that take part, such as command's and guests'" maxlength="2000" ...${props} />`;

/** @param {{onStarted: (drill: Drill) => void}} props */
export function Start({ onStarted }) {
  useConsole(({ status }) => status.channels.filter(({ real }) => real).length);
  const names = channelNames(state.status.channels.filter(({ real }) => real));
  const [radios, setRadios] = useState("");
  const [channels, setChannels] = useState(/** @type {string[]} */ ([]));
  const [members, setMembers] = useState(/** @type {Person[]} */ ([]));
  const [minutes, setMinutes] = useState("60");
  const [who, setWho] = useState(state.who);
  const [outside, setOutside] = useState(false);
  const [handsFree, setHandsFree] = useState(false);
  const start = async () =>
    onStarted(
      await post("drills", {
        channels,
        members,
        radios: radiosIn(radios),
        who,
        minutes: Number(minutes),
        send_outside: outside,
        hands_free: handsFree,
      }),
    );
  return html`
    <h2>Start a drill</h2>
    <p>${handsFree ? "Until the drill ends" : "While a member is up"}, a call on the channels that you tick is practice, if it
      comes from a radio that takes part or from one that sends no id. Every other call is real.
      If a talkgroup is not listed yet, key a radio on it.</p>
    <div class="ticks" role="group" aria-label="Channels">
      ${[...names].map(
        ([id, name]) => html`
        <${Tick} key=${id} checked=${channels.includes(id)}
          onValue=${(/** @type {boolean} */ ticked) => setChannels(toggled(channels, id, ticked))}>${name}<//>`,
      )}
    </div>
    <h2>Who is calling</h2>
    <${MemberPicker} picked=${members} onPicked=${setMembers} />
    <${OtherRadios} value=${radios} onValue=${setRadios} />
    <div class="buttons">
      <${Field} label="Officer" value=${who} onValue=${setWho} />
      <${Field} label="Minutes" type="number" min="1" max="240" value=${minutes} onValue=${setMinutes} />
    </div>
    <${Tick} checked=${handsFree} onValue=${setHandsFree}>Move on to the next member at each new MAYDAY<//>
    <${Tick} checked=${outside} onValue=${setOutside}>Send its alerts to pagers and other outside destinations, labelled as a drill<//>
    <div class="buttons">
      <${Button} class="primary" disabled=${!channels.length} onClick=${() => attempt(start)}>Start the drill<//>
      ${!channels.length && html`<span class="dim">Tick a channel first.</span>`}
    </div>`;
}
