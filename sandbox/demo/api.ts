import { setTimeout as sleep } from 'node:timers/promises';

const PATIENCE_MS = 30_000;

export interface OrderRow {
  uuid: string;
  state: string;
  error_message: string;
  marketplace_resource_uuid: string;
}

export interface ResourceRow {
  uuid: string;
  state: string;
  backend_id: string;
  project_uuid: string;
  limits: Record<string, number>;
}

/** One Waldur's REST API, used as its staff would. The demo never looks inside the sandbox. */
export class Api {
  readonly #info: { api_url: string; staff_token: string };

  constructor(info: { api_url: string; staff_token: string }) {
    this.#info = info;
  }

  url(path: string): string {
    return this.#info.api_url + path;
  }

  async call<Reply>(path: string, body?: object): Promise<Reply> {
    const response = await fetch(this.url(path), {
      method: body ? 'POST' : 'GET',
      headers: {
        authorization: `Token ${this.#info.staff_token}`,
        'content-type': 'application/json',
      },
      body: JSON.stringify(body),
    });
    const text = await response.text();
    if (!response.ok) throw new Error(`${path} answered ${response.status}: ${text}`);
    return JSON.parse(text || 'null') as Reply;
  }

  resource(uuid: string): Promise<ResourceRow> {
    return this.call(`marketplace-resources/${uuid.replaceAll('-', '')}/`);
  }

  async usage(uuid: string): Promise<Record<string, number>> {
    const path = `marketplace-component-usages/?resource_uuid=${uuid}`;
    const rows = await this.call<{ type: string; usage: string }[]>(path);
    return Object.fromEntries(rows.map(({ type, usage }) => [type, Number(usage)]));
  }

  async team(projectUuid: string): Promise<string[]> {
    const path = `projects/${projectUuid}/list_users/`;
    const rows = await this.call<{ user_username: string; role_name: string }[]>(path);
    return rows.map(({ user_username, role_name }) => `${user_username} ${role_name}`);
  }

  async orderDone(uuid: string): Promise<void> {
    await waitFor('the order to end', async () => {
      const { state, error_message } = await this.call<OrderRow>(`marketplace-orders/${uuid}/`);
      if (state === 'erred') throw new Error(`The order failed: ${error_message}`);
      return state === 'done';
    });
  }
}

export async function waitFor(what: string, hasHappened: () => Promise<boolean>): Promise<void> {
  const deadline = performance.now() + PATIENCE_MS;
  while (!(await hasHappened())) {
    if (performance.now() > deadline) throw new Error(`Gave up waiting for ${what}.`);
    await sleep(25);
  }
}
