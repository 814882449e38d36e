import { rowsOf } from '../../sandbox/http/dispatch.js';

/** One Waldur of a simulation: the sandbox without sockets, and a place to stage faults. */
export class SimulatedSite {
  /** What the agent sent. */
  requests = [];
  #interceptors = new Set();

  constructor(side, host) {
    Object.assign(this, side);
    this.url = `https://${host}/api/`;
    this.info = { ...side.info, api_url: this.url };
  }

  get orders() {
    return this.state.orders.all();
  }

  get resources() {
    return this.state.resources.all();
  }

  /** The agent's writes, apart from its registration. */
  get writes() {
    return this.requests.filter(({ method, path }) => method !== 'GET' && !/site-agent/.test(path));
  }

  /** The rows served to the agent: the items of each list, and 1 for each single object. */
  get rows() {
    return this.requests.reduce((sum, { rows }) => sum + rows, 0);
  }

  sent(pattern) {
    return this.requests.filter(({ line }) => pattern.test(line));
  }

  /** `fault(next, call)` answers in Waldur's place, for up to `times` calls whose line matches. */
  intercept(pattern, fault, times = Infinity) {
    const interceptor = { pattern, fault, times };
    this.#interceptors.add(interceptor);
    return () => this.#interceptors.delete(interceptor);
  }

  async serve(request, agent) {
    const url = new URL(request.url);
    const text = request.body ? await request.text() : '';
    // The sandbox reads the body again, and this is much cheaper than a clone.
    if (request.body) request.text = async () => text;
    const call = {
      agent,
      site: this,
      method: request.method,
      path: url.pathname,
      line: `${request.method} ${url.pathname}`,
      query: url.searchParams,
      headers: Object.fromEntries(request.headers),
      body: text ? JSON.parse(text) : undefined,
      at: this.state.now(),
      rows: 0,
    };
    this.requests.push(call);
    const next = async (changed = request) => {
      const response = await this.handle(changed);
      call.status = response.status;
      call.rows += rowsOf(response);
      return response;
    };
    const staged = [...this.#interceptors].find(
      ({ pattern, times }) => times > 0 && pattern.test(call.line),
    );
    if (!staged) return next();
    staged.times--;
    return staged.fault(next, { ...call, request });
  }

  /** Acts through the REST API as staff, as a user or an operator would. */
  async staff(method, path, body) {
    const response = await this.handle(
      new Request(this.url + path, {
        method,
        headers: {
          authorization: `Token ${this.info.staff_token}`,
          'content-type': 'application/json',
        },
        body: method === 'GET' ? null : JSON.stringify(body ?? {}),
      }),
    );
    const text = await response.text();
    if (!response.ok) throw new Error(`${method} ${path} gave ${response.status}: ${text}`);
    return text ? JSON.parse(text) : undefined;
  }

  act(order, action, body) {
    return this.staff('POST', `marketplace-orders/${order.uuid}/${action}/`, body);
  }

  planUrl(plan) {
    return `${this.url}marketplace-public-offerings/${plan.offering.uuid}/plans/${plan.uuid}/`;
  }

  async order({
    name = 'Climate model',
    limits = { node_hours: 10, storage_tb: 2 },
    attributes = {},
    project = this.fixtures.project,
    plan = this.fixtures.plan,
    ...rest
  } = {}) {
    const { uuid } = await this.staff('POST', 'marketplace-orders/', {
      offering: `${this.url}marketplace-public-offerings/${plan.offering.uuid}/`,
      project: `${this.url}projects/${project.uuid}/`,
      plan: this.planUrl(plan),
      limits,
      attributes: { name, ...attributes },
      ...rest,
    });
    return this.state.orders.require(uuid);
  }

  /** Orders something for an existing resource, such as `update_limits` or `terminate`. */
  async change(resource, action, body) {
    await this.staff('POST', `marketplace-resources/${resource.uuid}/${action}/`, body);
    return resource.orders.at(-1);
  }
}

/** Another offering on A that leads to the same one on B, and its place in the agent's config. */
export function addOffering({ state, fixtures }, { offerings }, name = 'Second offering') {
  const { type, plugin_options } = fixtures.offering;
  const offering = state.addOffering({ customer: fixtures.provider, name, type, plugin_options });
  for (const { type } of fixtures.offering.components) state.addComponent(offering, { type });
  const config = { ...structuredClone(offerings[0]), name, waldur_offering_uuid: offering.uuid };
  offerings.push(config);
  return { offering, config, plan: state.addPlan({ offering, name: 'Default' }) };
}
