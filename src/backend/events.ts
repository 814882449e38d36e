/** The places to look on a backend, by its own ids. Each call queues a key and returns. */
export interface BackendHints {
  order(orderId: string): void;
  resource(resourceId: string): void;
  usernames(): void;
  /**
   * Events may have been missed, so everything is read again. After a `connect`, members may wait up
   * to five minutes, so that an unstable link costs little.
   */
  everything(cause?: 'connect'): void;
}

/** News from the backend only speeds things up: all that it tells is also found by polling. */
export interface EventBackend {
  listen(hints: BackendHints): void;
}
