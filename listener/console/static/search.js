// Searching the transcript and the closed incidents, a page at a time.
import { get } from "./api.js";
import { ClosedCard } from "./closed.js";
import { clockTime, date, plain } from "./format.js";
import { isShown, KINDS } from "./priority.js";
import { play } from "./sound.js";
import { onEvent, state, useConsole } from "./state.js";
import { Button, Choice, Field, html, useEffect, useState } from "./ui.js";

const PAGE = 50;
const TYPING_MS = 200;
const REFRESH_MS = 700;
const REVISIONS_MARKED = 1000;
const SPOKEN_KINDS = [...KINDS, "ack", "clear", "mention", "routine"];

const kindName = (/** @type {string} */ kind) => (kind === "ack" ? "answer" : plain(kind));

/** @typedef {Record<string, string>} Filters */

/** @param {{filters: Filters, setFilters: (filters: Filters) => void, kinds: string[]}} props */
function FilterForm({ filters, setFilters, kinds }) {
  const channels = useConsole(({ status }) => status.channels.map(({ channel }) => channel).join("\n"));
  const bound = (/** @type {string} */ name) => ({
    value: filters[name] ?? "",
    onValue: (/** @type {string} */ value) => setFilters({ ...filters, [name]: value }),
  });
  return html`
    <div class="filters" role="search">
      <${Field} label="Words" id="search" type="search" ...${bound("q")} />
      <${Field} label="Unit" ...${bound("unit")} />
      <${Field} label="Channel" list="channel-names" ...${bound("channel")} />
      <datalist id="channel-names">${channels.split("\n").map((name) => html`<option value=${name} />`)}</datalist>
      <${Choice} label="Kind" options=${[["", "any"], ...kinds.map((kind) => [kind, kindName(kind)])]} ...${bound("kind")} />
      <${Field} label="From" type="date" ...${bound("since")} />
      <${Field} label="To" type="date" ...${bound("until")} />
    </div>`;
}

/**
 * @template T
 * @param {{path: string, kinds: string[], query: Record<string, unknown>, changedBy: Record<string, (event: any) => boolean>,
 *   row: (item: T) => unknown, label: string}} props `changedBy` tells, for each type of event, whether it outdates the list
 */
function Search({ path, kinds, query, changedBy, row, label }) {
  const [filters, setFilters] = useState(/** @type {Filters} */ ({}));
  const [cursors, setCursors] = useState(/** @type {string[]} */ ([]));
  const [found, setFound] = useState(/** @type {{items: T[], next: string | null, failure?: string} | null} */ (null));
  const snapshots = useConsole((now) => now.snapshots);
  const given = Object.fromEntries(Object.entries(filters).filter(([, value]) => value));
  const asked = JSON.stringify({ ...query, ...given, before: cursors.at(-1), limit: PAGE });
  useEffect(() => {
    let current = true;
    let loading = false;
    let outdated = true;
    async function load() {
      if (loading || !outdated) return;
      [loading, outdated] = [true, false];
      const page = await get(path, JSON.parse(asked)).catch((error) => ({
        items: [],
        next: null,
        failure: error.message,
      }));
      if (current) setFound(page);
      loading = false;
    }
    const first = setTimeout(load, found ? TYPING_MS : 0);
    const later = setInterval(load, REFRESH_MS);
    const stops = Object.entries(changedBy).map(([type, matters]) =>
      onEvent(type, (event) => {
        outdated ||= matters(event);
      }),
    );
    return () => {
      current = false;
      clearTimeout(first);
      clearInterval(later);
      for (const stop of stops) stop();
    };
  }, [path, asked, snapshots]);
  const filter = (/** @type {Filters} */ changed) => {
    setFilters(changed);
    setCursors([]);
  };
  return html`
    <${FilterForm} filters=${filters} setFilters=${filter} kinds=${kinds} />
    ${found?.failure ? html`<p class="bad" role="alert">${found.failure}</p>` : found?.items.length === 0 && html`<p class="dim">Nothing found.</p>`}
    ${
      (cursors.length > 0 || found?.next) &&
      html`
      <div class="buttons paging">
        <${Button} disabled=${!cursors.length} onClick=${() => setCursors(cursors.slice(0, -1))}>Newer<//>
        <span>Page ${cursors.length + 1}</span>
        <${Button} disabled=${!found?.next} onClick=${() => found?.next && found.next !== cursors.at(-1) && setCursors([...cursors, found.next])}>Older<//>
      </div>`
    }
    <ol class="lines" aria-label=${label}>${found?.items.map(row)}</ol>`;
}

const placeOf = (/** @type {Transmission} */ said) => `${said.channel} ${said.time} ${said.start_s}`;

/** The latest lines whose words have changed, perhaps after someone read them. */
const revised = new Set();
onEvent("revision", (said) => {
  revised.add(placeOf(said));
  if (revised.size > REVISIONS_MARKED) revised.delete(revised.values().next().value);
});

/** @param {Transmission} said */
const line = (said) => html`
  <li key=${placeOf(said)}>
    <${Button} class="row" onClick=${() => play(said.clip)}>
      <span class="when">▶ ${date(said.time) !== date(state.status.time) && `${date(said.time)} `}${clockTime(said.time)} ${said.channel} </span>
      ${said.kind !== "routine" && html`<b class="kind ${said.kind}">${kindName(said.kind)}</b>${" "}`}
      ${said.speaker && html`<b>${said.speaker}: </b>`}
      ${
        said.words.length
          ? said.words.map(
              (word) => html`<span class=${word.confidence < 0.5 ? "unsure" : ""}>${word.text}</span>${" "}`,
            )
          : "[unintelligible]"
      }
      ${revised.has(placeOf(said)) && html`<small class="tag">revised</small>`}
    <//>
  </li>`;

/** Channels that this screen leaves out are left out of the transcript, unless one is asked for by name. */
export function Transcript() {
  const hidden = useConsole((now) => now.hiddenChannels);
  useConsole(({ status }) => status.channels.length);
  const shown = state.status.channels.filter(isShown).map(({ channel }) => channel);
  const always = () => true;
  return html`
    <${Search} path="search" label="Transcript" kinds=${SPOKEN_KINDS} query=${{ channel: hidden.length ? shown : [] }} row=${line}
      changedBy=${{ transmission: always, revision: always }} />`;
}

export function ClosedIncidents() {
  const listed = (/** @type {Card} */ card) =>
    card.closed || !!document.querySelector(`.closed[data-card="${card.id}"]`);
  return html`
    <${Search} path="closed" label="Closed incidents" kinds=${KINDS} query=${{}} changedBy=${{ incident: listed }}
      row=${(/** @type {Card} */ card) => html`<${ClosedCard} key=${card.id} card=${card} />`} />
    <p><a href="api/training-data.zip" download>Export closed cards as training data</a></p>`;
}
