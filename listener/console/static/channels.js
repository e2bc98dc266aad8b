// Every channel and destination, this screen's choice of channels, and channels put together as one fire.
import { attempt, post } from "./api.js";
import { Dialog } from "./dialog.js";
import { usePolled } from "./drill-data.js";
import { duration } from "./format.js";
import { isUnwell } from "./priority.js";
import { openDialog, state, update, useConsole } from "./state.js";
import { Button, Field, Fold, html, Operator, Tick, useState } from "./ui.js";
import { channelNames } from "./wording.js";

const byName = new Intl.Collator(undefined, { numeric: true }).compare;

/** @param {{isTicked: (id: string) => boolean, set: (ids: string[], ticked: boolean) => void}} props */
function Picker({ isTicked, set }) {
  const [filter, setFilter] = useState("");
  useConsole(({ status }) => status.channels.length);
  const found = [...channelNames(state.status.channels)]
    .filter(([, name]) => name.toLowerCase().includes(filter.toLowerCase()))
    .sort(([, a], [, b]) => byName(a, b));
  const ids = found.map(([id]) => id);
  return html`
    <div class="buttons">
      <${Field} label="Find" type="search" value=${filter} onValue=${setFilter} />
      <${Button} onClick=${() => set(ids, true)}>All<//>
      <${Button} onClick=${() => set(ids, false)}>None<//>
    </div>
    <div class="ticks">
      ${found.map(
        ([id, name]) => html`
        <${Tick} key=${id} checked=${isTicked(id)} onValue=${(/** @type {boolean} */ ticked) => set([id], ticked)}>${name}<//>`,
      )}
    </div>`;
}

/** @param {string[]} list @param {string[]} ids @param {boolean} included */
const changed = (list, ids, included) => [...list.filter((id) => !ids.includes(id)), ...(included ? ids : [])];

function Choose() {
  const hidden = useConsole((now) => now.hiddenChannels);
  const set = (/** @type {string[]} */ ids, /** @type {boolean} */ shown) =>
    update({ hiddenChannels: changed(hidden, ids, !shown) });
  return html`
    <${Dialog} title="Channels on this screen">
      <p class="dim">An alarm on any other is counted at the top, and does not sound here. A channel that is new to this screen starts ticked.</p>
      <${Picker} isTicked=${(/** @type {string} */ id) => !hidden.includes(id)} set=${set} />
    <//>`;
}

export const chooseChannels = () => openDialog(html`<${Choose} />`);

function Together() {
  const [group, setGroup] = useState("");
  const [channels, setChannels] = useState(/** @type {string[]} */ ([]));
  const set = (/** @type {string[]} */ ids, /** @type {boolean} */ ticked) =>
    setChannels(changed(channels, ids, ticked));
  const names = channelNames(state.status.channels);
  const usual = channels.map((id) => names.get(id)).join(" + ");
  const save = () => post("groups", { channels, group: group.trim() || usual.slice(0, 200), who: state.who });
  return html`
    <${Dialog} title="Put channels together as one fire" confirm="Put together" onConfirm=${save}>
      <p class="dim">A call on one of them can then be answered on another.</p>
      <${Field} label="Name of the fire" value=${group} onValue=${setGroup} />
      <${Picker} isTicked=${(/** @type {string} */ id) => channels.includes(id)} set=${set} />
    <//>`;
}

/** @param {{channels: Channel[]}} props */
function Fires({ channels }) {
  const names = channelNames(channels);
  /** @type {Map<string, Channel[]>} */
  const groups = new Map();
  for (const channel of channels) groups.set(channel.group, [...(groups.get(channel.group) ?? []), channel]);
  const part = (/** @type {Channel[]} */ members) =>
    attempt(() => post("groups", { channels: members.map(({ id }) => id), group: null, who: state.who }));
  return html`
    <ul class="lines" aria-label="Fires">
      ${[...groups]
        .filter(([, members]) => members.length > 1 || !members[0].whole)
        .map(
          ([group, members]) => html`
        <li key=${group}>
          <span><b>${group}</b>: ${members.map(({ id }) => names.get(id)).join(", ")}${!members[0].whole && ", and a channel that is not listed"}</span>
          <${Operator}>
            <${Button} onClick=${() => part(members)}>Take apart<//>
          <//>
        </li>`,
        )}
    </ul>`;
}

const quietFor = (/** @type {Channel} */ { last_heard_s_ago, ever_heard }) =>
  last_heard_s_ago !== null ? duration(last_heard_s_ago * 1000) : ever_heard ? "since the start" : "never heard";

function Unheard() {
  /** @type {{talkgroup: string, name: string}[] | null} */
  const listed = usePolled("unheard", 5000)[0];
  const line = (/** @type {{talkgroup: string, name: string}} */ one) => html`<li>${one.name} (${one.talkgroup})</li>`;
  return listed?.length
    ? html`<${Fold} summary="${listed.length} in the talkgroup lists never heard"><ul>${listed.map(line)}</ul><//>`
    : null;
}

/** @param {Channel} channel @param {string | undefined} name */
const row = (channel, name) => html`
  <tr key=${channel.id} class=${isUnwell(channel) ? "bad" : ""}>
    <th scope="row">${name}</th>
    <td><meter min="-60" max="0" value=${channel.level_db} aria-label="Level" /></td>
    <td>${isUnwell(channel) ? `⚠ ${channel.state}: ${channel.message}` : channel.state}</td>
    <td>${quietFor(channel)}</td>
    <td>${channel.backlog_s} s${channel.dropped_s > 0 && `, ${channel.dropped_s} s dropped`}</td>
  </tr>`;

export function Channels() {
  const status = useConsole((now) => now.status);
  const names = channelNames(status.channels);
  const channels = status.channels.toSorted(
    (a, b) => Number(isUnwell(b)) - Number(isUnwell(a)) || byName(a.channel, b.channel),
  );
  return html`
    <div class="buttons">
      <${Button} onClick=${chooseChannels}>Choose channels<//>
      <${Operator}><${Button} onClick=${() => openDialog(html`<${Together} />`)}>Put together as one fire<//><//>
    </div>
    <${Fires} channels=${channels} />
    <table aria-label="Channels">
      <thead><tr><th>Channel</th><th>Level</th><th>State</th><th>Quiet for</th><th>Behind</th></tr></thead>
      <tbody>${channels.map((channel) => row(channel, names.get(channel.id)))}</tbody>
    </table>
    <${Unheard} />
    <h2>Destinations</h2>
    <ul>
      ${status.destinations.map(
        ({ name, fault, delivered, pending }) => html`
        <li key=${name} class=${fault ? "bad" : ""}>${fault ? `⚠ ${fault}` : `${name}: ${delivered} delivered`}${pending > 0 && `, ${pending} waiting`}</li>`,
      )}
      ${!status.destinations.length && html`<li>None: alarms sound on screens only.</li>`}
    </ul>
    <h2>Engine</h2>
    <p>${status.engine}</p>`;
}
