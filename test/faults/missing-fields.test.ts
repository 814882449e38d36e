import { isDeepStrictEqual } from 'node:util';
import { expect, test } from 'vitest';
import { busyScenes, factsOf, uuidsOf } from '../support/busy-scenes.js';
import { fieldsOf, schemasUsedBy } from '../support/reply-schemas.js';

/** On the way from what a pass found to what it would have left. Nothing has ended in these. */
const IN_BETWEEN = /^"(pending-provider|executing|Creating|Updating|Terminating)"$/;

/** Waldur stores these settings as free-form JSON, where an absent key is the answer "off". */
const OFF_WHEN_ABSENT = ['resource_options.options', 'plugin_options.can_restore_resource'];

/**
 * No Waldur before 8.1 sends this, so its absence is worth no message. The grace period is then
 * unknown, and a new project on B rightly starts without an end date.
 */
const ABSENT_IN_SILENCE = 'project_effective_end_date';

/**
 * A project that has moved on A has an older link on B. So one whose link cannot be read may be
 * anybody's, and a bystander that has none there must wait rather than get a twin.
 */
const PROJECT_LINK = 'target GET /api/projects/ backend_id';

async function play(makeScene, spoil, watch = (pass) => pass()) {
  const { sim, mode } = await makeScene();
  const projects = sim.a.state.projects.all();
  const facts = () => projects.map((project) => factsOf(sim, project));
  const before = facts();
  sim.forgetTraffic();
  const tally = spoil?.(sim, projects);
  const watched = await watch(() => sim.once(mode));
  return { sim, before, after: facts(), watched, ...tally };
}

function remove(value, [name, ...rest]) {
  if (Array.isArray(value))
    return value.map((each) => remove(each, [name, ...rest])).includes(true);
  if (!value || !(name in value)) return false;
  return rest.length > 0 ? remove(value[name], rest) : delete value[name];
}

/** Takes a field out of the first project's rows, and out of replies that are about no project. */
const without =
  ({ side, method, path, field }) =>
  (sim, [subject, bystander]) => {
    const removed = { own: 0, shared: 0 };
    const line = new RegExp(`^${method} ${path.replace(/\{\w+\}/g, '\\w+')}$`);
    sim[side === 'source' ? 'a' : 'b'].intercept(line, async (next, call) => {
      const response = await next();
      if (!response.ok) return response;
      const body = await response.json();
      for (const row of [body].flat()) {
        const text = `${call.path} ${JSON.stringify(row)}`;
        const isAbout = (project) => uuidsOf(sim, project).some((uuid) => text.includes(uuid));
        if (!isAbout(bystander) && remove(row, field))
          removed[isAbout(subject) ? 'own' : 'shared']++;
      }
      return Response.json(body, response);
    });
    return { removed };
  };

function faultsOf(whole, { sim, before, after, removed }, label, name) {
  if (isDeepStrictEqual(after, whole.after)) return [];
  const faults = after.flatMap((facts, project) =>
    Object.keys({ ...before[project], ...facts }).flatMap((key) => {
      const value = facts[key];
      const isNew = before[project][key] === undefined;
      const isHarmless =
        [before, whole.after].some((known) => known[project][key] === value) ||
        IN_BETWEEN.test(value) ||
        (isNew && /^(null|"")$/.test(value));
      return isHarmless ? [] : [`"${key}" became ${value}`];
    }),
  );
  const mustWait = label === PROJECT_LINK && sim.b.state.projects.size === 1;
  if (removed.shared === 0 && !mustWait && !isDeepStrictEqual(after[1], whole.after[1]))
    faults.push('the bystander waits too');
  if (
    name !== ABSENT_IN_SILENCE &&
    sim.logged(new RegExp(`field (\\w+\\.)?${name}\\b`)).length === 0
  )
    faults.push('no message names the field');
  return faults;
}

test.each(Object.entries(busyScenes))(
  'without any one field of a reply, all is the same or only its item waits: %s',
  async (_, makeScene) => {
    const whole = await play(makeScene, undefined, schemasUsedBy);
    expect(whole.sim.logs.filter(({ level }) => level !== 'info')).toEqual([]);
    const cases = new Map(
      whole.watched.flatMap(({ schema, ...call }) =>
        fieldsOf(schema)
          .filter((field) => !OFF_WHEN_ABSENT.includes(field.join('.')))
          .map((field) => [
            `${call.side} ${call.method} ${call.path} ${field.join('.')}`,
            { ...call, field },
          ]),
      ),
    );
    const faults = [];
    let tried = 0;
    for (const [label, each] of cases) {
      const spoilt = await play(makeScene, without(each));
      if (spoilt.removed.own + spoilt.removed.shared > 0) tried++;
      faults.push(
        ...faultsOf(whole, spoilt, label, each.field.at(-1)).map((fault) => `${label}: ${fault}`),
      );
    }
    expect(faults).toEqual([]);
    expect(tried).toBeGreaterThan(30);
  },
);
