/** Ends a request with one of Waldur's error replies. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    readonly body: unknown,
  ) {
    super(`${status} ${JSON.stringify(body)}`);
  }
}

/** A 400 about the request as a whole, in the bare-list shape of Waldur's views. */
export const badRequest = (text: string) => new Refusal(400, [text]);

export const invalid = (field: string, text: string) => new Refusal(400, { [field]: [text] });

export const unauthorized = (detail: string) => new Refusal(401, { detail });

export const forbidden = (detail = 'You do not have permission to perform this action.') =>
  new Refusal(403, { detail });

export const notFound = (detail = 'Not found.') => new Refusal(404, { detail });

export const notAllowed = (detail: string) => new Refusal(405, { detail });

export const conflict = (detail: string) => new Refusal(409, { detail });

/** Stands for an exception that the real server does not handle, and answers with a 500 page. */
export const crash = (cause: string) => new Refusal(500, cause);

export function requireState<State extends string>(
  row: { state: State },
  ...valid: NoInfer<State>[]
): void {
  if (!valid.includes(row.state))
    throw conflict(`Valid states for operation: ${valid.join(', ')}.`);
}
