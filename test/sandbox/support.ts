import type { Clock, Side } from '../../sandbox/index.js';

/** A client of one side's API. Paths are relative to `/api/`, and the token is staff's by default. */
export function clientOf(side: Side, key = side.info.staff_token, scheme = 'Token') {
  const url = (path: string) => `http://waldur.example/api/${path}`;
  async function send(method: string, path: string, payload?: unknown) {
    const response = await side.handle(
      new Request(url(path), {
        method,
        headers: { Authorization: `${scheme} ${key}`, 'Content-Type': 'application/json' },
        body: payload === undefined ? null : JSON.stringify(payload),
      }),
    );
    const text = await response.text();
    const isJson = text !== '' && response.headers.get('content-type') === 'application/json';
    const { status, headers } = response;
    return { status, headers, body: isJson ? JSON.parse(text) : text };
  }
  return {
    url,
    send,
    get: (path: string) => send('GET', path),
    post: (path: string, payload?: unknown) => send('POST', path, payload),
    patch: (path: string, payload: unknown) => send('PATCH', path, payload),
    delete: (path: string) => send('DELETE', path),
  };
}

export const agentOf = (side: Side) => clientOf(side, side.info.agent_token);

/** A client for a new user who holds just one role. */
export function holderOf(
  side: Side,
  role: string,
  scope: Parameters<Side['state']['grantRole']>[2],
) {
  const user = side.state.addUser({ username: `holder${side.state.users.size}` });
  side.state.grantRole(user, role, scope);
  return { ...clientOf(side, side.state.apiToken(user)), user };
}

/** The consumer's first project, made if there is none. */
export function projectOf({ state, fixtures: { customer } }: Side) {
  return customer.projects[0] ?? state.addProject({ customer, name: 'Project' });
}

export function liveResource(side: Side, fields = {}) {
  const { offering } = side.fixtures;
  const base = {
    offering,
    project: projectOf(side),
    name: 'Allocation',
    limits: { storage_tb: 1 },
  };
  return side.state.addResource({ ...base, ...fields });
}

export function order(side: Side, fields = {}, client = clientOf(side)) {
  const offering = client.url(`marketplace-public-offerings/${side.info.offering_uuid}/`);
  return client.post('marketplace-orders/', {
    offering,
    plan: `${offering}plans/${side.fixtures.plan.uuid}/`,
    project: client.url(`projects/${projectOf(side).uuid}/`),
    limits: { storage_tb: 1 },
    attributes: { name: 'Allocation' },
    ...fields,
  });
}

export async function registerIdentity(side: Side, client = agentOf(side)) {
  const identities = 'marketplace-site-agent-identities/';
  const reply = await client.post(identities, { offering: side.info.offering_uuid, name: 'agent' });
  return { ...reply, path: `${identities}${reply.body.uuid}/` };
}

/** A clock that moves only when told to. */
export function manualClock(start = '2026-03-15T12:00:00Z') {
  let now = Date.parse(start);
  const tasks = new Set<{ due: number; run: () => void }>();
  const clock: Clock = {
    now: () => now,
    after(ms, run) {
      const task = { due: now + ms, run };
      tasks.add(task);
      return () => tasks.delete(task);
    },
  };
  function advance(ms = 0) {
    const until = now + ms;
    for (;;) {
      const [next] = [...tasks].filter(({ due }) => due <= until).sort((a, b) => a.due - b.due);
      if (!next) break;
      tasks.delete(next);
      now = next.due;
      next.run();
    }
    now = until;
  }
  return { ...clock, advance };
}
