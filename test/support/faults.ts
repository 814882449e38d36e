/** Ways for a request to go wrong, for `SimulatedSite.intercept`. */
export function answer(status, body = { detail: 'Staged fault.' }, headers = {}) {
  return () => Response.json(body, { status, headers });
}

export function webPage(status) {
  return () =>
    new Response('<html><h1>Proxy</h1></html>', {
      status,
      headers: { 'content-type': 'text/html' },
    });
}

export function networkError(code = 'ECONNRESET') {
  return () => Promise.reject(Object.assign(new Error(`connection failed: ${code}`), { code }));
}

export const hang = () => new Promise(() => undefined);

/** The server acts, and then `fault` takes the place of its reply. */
export function afterActing(fault) {
  return async (next, call) => {
    await next();
    return fault(next, call);
  };
}

export const lostReply = afterActing(networkError());

export async function cutOff(next) {
  const response = await next();
  const text = await response.text();
  return new Response(text.slice(0, text.length / 2) || '{', {
    status: response.status,
    headers: response.headers,
  });
}

/** A proxy gives up at once, and the server still acts `delayMs` later. */
export function commitsLate(delayMs, fault = webPage(504)) {
  return (next, call) => {
    call.site.state.clock.after(delayMs, () => next());
    return fault(next, call);
  };
}

export function crash(_next, { agent }) {
  agent.crash();
  return hang();
}

/** The agent stops for `ms` while it waits for the reply. The server acts at once. */
export function freezesAfter(ms) {
  return (next, { agent }) => {
    agent.freeze(ms);
    return next();
  };
}

/** The agent stops for `ms` with the request on its way out, where no check can recall it. */
export function freezesBefore(ms) {
  return (next, { agent, site }) => {
    agent.freeze(ms);
    return site.state.clock.wait(ms).then(() => next());
  };
}

/** Lets `change` edit the JSON of a reply. */
export function rewrite(change) {
  return async (next, call) => {
    const response = await next();
    return Response.json(change(await response.json(), call), {
      status: response.status,
      headers: response.headers,
    });
  };
}

/** A server that does not know these query parameters. */
export function ignoring(...names) {
  return (next, { request }) => {
    const url = new URL(request.url);
    for (const name of names) url.searchParams.delete(name);
    return next(new Request(url, { headers: request.headers }));
  };
}
