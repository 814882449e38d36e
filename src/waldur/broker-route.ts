import { diagnose } from './network.js';

export interface RouteProblem {
  /** `down` may mend itself, but `no-route` needs an operator. */
  kind: 'no-route' | 'down';
  text: string;
  cure: string;
}

/** A broker answers a plain GET with 426. Without the route, Waldur's web application answers instead. */
export async function brokerRouteProblem(
  url: string,
  get: (url: string) => Promise<{ status: number }>,
): Promise<RouteProblem | undefined> {
  let status: number;
  try {
    ({ status } = await get(asHttp(url)));
  } catch (error) {
    const cure =
      'If this lasts, check the stomp_ws_* and websocket_use_tls settings, and the broker.';
    return { kind: 'down', text: `${url} cannot be reached: ${diagnose(error).detail}`, cure };
  }
  if (status >= 500) {
    return { kind: 'down', text: `${url} answers ${status}.`, cure: BROKER_CURE };
  }
  // Some proxies have their own refusal for a request that is no upgrade.
  if (status >= 400 && status !== 404) return undefined;
  return {
    kind: 'no-route',
    text: `${url} answers ${status} instead of 426, so it does not lead to the broker.`,
    cure: "Have that Waldur's proxy pass the path to RabbitMQ's web-stomp port (stompEnabled in its Helm chart), or turn events off for it.",
  };
}

export const BROKER_CURE = 'If this lasts, check the broker and the proxy in front of it.';

export function asHttp(url: string): string {
  return url.replace(/^ws/, 'http');
}
