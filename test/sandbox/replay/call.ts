import { dashed } from '../../../sandbox/index.js';
import { type Recorded, recordedByRole } from '../../support/recorded.js';
import type { Scene } from './scene.js';

const HOST = 'https://waldur.example.org';
const anyUuid = /[0-9a-f]{8}(?:-?[0-9a-f]{4}){3}-?[0-9a-f]{12}/g;
const recordedProvider = /"provider_uuid":"(\w+)"/.exec(JSON.stringify(recordedByRole))?.[1];

/** The scene's row for a recorded UUID, going by the collection or field in which that stands. */
function counterpart(scene: Scene, row: Recorded, place: string, uuid: string) {
  const { order, people, state } = scene;
  const rows: [RegExp, () => { uuid: string } | undefined][] = [
    [/plans/, () => planFor(scene, row)],
    [/offering-users/, () => people['project-member'].offering_users[0]],
    [/offering/, () => scene.offering],
    [/service-providers/, () => state.serviceProviders.all()[0]],
    [/component-usages/, () => scene.usage],
    [/orders/, () => order],
    [/resource/, () => order.resource],
    [/project|query/, () => order.resource.project],
    [/customer/, () => (uuid === recordedProvider ? scene.provider : scene.customer)],
    [/^user$/, () => (row.state.includes('deactivated') ? people.deactivated : people.newcomer)],
    [/^uuid$/, () => scene.offering.components[0]],
  ];
  return rows.find(([pattern]) => pattern.test(place))?.[1]();
}

function planFor(scene: Scene, row: Recorded) {
  if (row.state.includes('another offering')) return scene.otherOffering.plans[0];
  return row.path.includes('switch_plan') ? scene.otherPlan : scene.plan;
}

/** Swaps each recorded UUID in a text for the scene's. One that is nearly all zeros names nothing. */
function translate(scene: Scene, row: Recorded, text: string, field = ''): string {
  return text.replace(anyUuid, (uuid, offset: number) => {
    if (/^0{31}/.test(uuid)) return uuid;
    const place = text.slice(0, offset).split('/').at(-2) ?? field;
    const own = counterpart(scene, row, place, uuid)?.uuid ?? uuid;
    return uuid.includes('-') ? dashed(own) : own;
  });
}

function requestFor(scene: Scene, row: Recorded): Request {
  const path = row.path.replace(/\{(\w+)\}/g, (_, name: string) => row.path_params[name]);
  const url = new URL(translate(scene, row, path), HOST);
  for (const [name, values] of Object.entries(row.query)) {
    for (const value of [values].flat()) {
      url.searchParams.append(name, translate(scene, row, String(value), name));
    }
  }
  const headers = new Headers({ 'Content-Type': 'application/json' });
  const user = scene.people[row.role as keyof Scene['people']];
  const scheme = row.case.includes('bearer') ? 'Bearer' : 'Token';
  if (row.role !== 'anonymous') {
    headers.set('Authorization', `${scheme} ${user ? scene.state.apiToken(user) : 'unknown'}`);
  }
  const body =
    row.request_body === null
      ? null
      : JSON.stringify(row.request_body, (field, value) =>
          typeof value === 'string' ? translate(scene, row, value, field) : value,
        );
  return new Request(url, { method: row.method, headers, body });
}

/** Makes a recorded call to the sandbox. */
export async function replay(scene: Scene, row: Recorded) {
  const response = await scene.side.handle(requestFor(scene, row));
  const text = await response.text();
  const isJson = text !== '' && response.headers.get('content-type') === 'application/json';
  return { status: response.status, body: isJson ? JSON.parse(text) : text || null };
}
