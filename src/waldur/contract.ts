import type { z } from 'zod';
import type { paths } from '../../openapi/waldur.gen.js';
import type { Method } from './sender.js';

/** Types that hold every call to the operations, parameters and fields of `openapi/waldur.yaml`. */
export type PathFor<M extends Method> = {
  [P in keyof paths]: paths[P][M] extends { responses: unknown } ? P : never;
}[keyof paths];

type Operation<P extends keyof paths, M extends Method> = NonNullable<paths[P][M]>;

interface Json<T> {
  content: { 'application/json': T };
}

type PathInput<O> = O extends { parameters: { path: infer T } } ? { path: T } : { path?: never };

type QueryInput<O> = O extends { parameters: { query?: infer T } }
  ? { query?: Omit<NonNullable<T>, 'field' | 'page' | 'page_size'> }
  : never;

type BodyInput<O> = O extends { requestBody?: never }
  ? { body?: never }
  : O extends { requestBody?: Json<infer T> }
    ? { body: T }
    : never;

export type Input<P extends keyof paths, M extends Method> = PathInput<Operation<P, M>> &
  QueryInput<Operation<P, M>> &
  BodyInput<Operation<P, M>>;

type Unwrap<R> = R extends Json<infer T> ? (T extends (infer Row)[] ? Row : T) : never;

type RowOf<O> = O extends { responses: infer R } ? Unwrap<R[keyof R]> : never;

/** A zod object that asks only for fields that the operation's reply has. */
export type ReplySchema<P extends keyof paths, M extends Method, S extends z.ZodObject> = S & {
  shape: Record<Exclude<keyof S['shape'], keyof RowOf<Operation<P, M>>>, never>;
};

type QueryKeys<P extends keyof paths> =
  Operation<P, 'get'> extends { parameters: { query?: infer T } }
    ? [NonNullable<T>] extends [never]
      ? never
      : keyof NonNullable<T>
    : never;

type ReadWithoutFields = {
  [P in PathFor<'get'>]: 'field' extends QueryKeys<P> ? never : P;
}[PathFor<'get'>];

/** The reads that take no `field` parameter. The compiler checks this list against the contract. */
export const UNSELECTABLE: Record<ReadWithoutFields, true> = {
  '/api/version/': true,
  '/api/configuration/': true,
  '/api/marketplace-offering-terms-of-service/': true,
  '/api/marketplace-site-agent-identities/': true,
  '/api/event-subscription-queues/': true,
  '/api/marketplace-provider-resources/{uuid}/team/': true,
  '/api/marketplace-provider-offerings/{uuid}/list_project_service_accounts/': true,
  '/api/marketplace-provider-offerings/{uuid}/list_course_accounts/': true,
  '/api/marketplace-provider-offerings/{uuid}/user-attribute-config/': true,
  '/api/marketplace-provider-offerings/{uuid}/site_agent_config/': true,
  '/api/marketplace-service-providers/{uuid}/site_agent_config/': true,
  '/api/marketplace-provider-resources/{uuid}/plan_periods/': true,
  '/api/component-user-usage-limits/': true,
  '/api/marketplace-slurm-periodic-usage-policies/': true,
  '/api/marketplace-plans/{uuid}/': true,
  '/api/invoice-items/': true,
  '/api/provider-invoice-items/': true,
  '/api/user-actions/': true,
  '/api/backend-resource-requests/': true,
  '/api/backend-resources/': true,
  '/api/science-sub-domains/': true,
  '/api/identity-bridge/allowed-fields/': true,
};
