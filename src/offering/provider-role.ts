import { z } from 'zod';
import { isPersonalToken } from '../waldur/login.js';
import { tokenUser, type TokenUser } from '../waldur/token-user.js';
import { field } from '../waldur/values.js';
import type { OfferingContext } from './context.js';

/** Agent tokens came after this release's third candidate. Its managers may store metadata. */
const AGENT_TOKENS_RELEASE = '8.1.4';

/** What the token's user is at the provider of the offering on A. */
export async function providerRoleOf(
  { release, offeringUuid }: OfferingContext,
  user: TokenUser,
  providerUuid: string,
) {
  const names = [providerUuid, offeringUuid].flatMap((uuid) => user.rolesIn(uuid));
  const isOwner = user.isStaff || names.includes('CUSTOMER.OWNER');
  const isManager = names.some((name) => name.endsWith('.MANAGER'));
  // Else Waldur's default permissions would let it neither approve nor start an order.
  const handlesOrders = isOwner || (isManager && (await release.isAtLeast('8.0.6')));
  return { names, isOwner, isManager, handlesOrders };
}

export async function mayHandleOrders(context: OfferingContext): Promise<boolean> {
  return (await readRole(context)).handlesOrders;
}

export async function mayStoreRecords(context: OfferingContext): Promise<boolean> {
  const { isOwner, isManager } = await readRole(context);
  return isOwner || (isManager && (await hasAgentTokens(context)));
}

export async function mayRegisterAgents(context: OfferingContext): Promise<boolean> {
  const { isOwner, isManager } = await readRole(context);
  return isOwner || (isManager && (await context.release.isAtLeast('8.1.0')));
}

/** An agent token has its user's roles and may still be shown nothing, so only items prove that it reads them. */
export async function mayReadInvoices(context: OfferingContext): Promise<boolean> {
  const { isOwner, names } = await readRole(context);
  return (isOwner || names.includes('CUSTOMER.MANAGER')) && !(await mayBeAgentToken(context));
}

/** Waldur does not show a token what it is limited to, so any personal access token may be one. */
export async function mayBeAgentToken(context: OfferingContext): Promise<boolean> {
  return isPersonalToken(context.source.token) && hasAgentTokens(context);
}

/** Such a release shows its version. The routes of one that hides it can prove no more than 8.1.0. */
async function hasAgentTokens({ release }: OfferingContext): Promise<boolean> {
  return (await release.number()) !== undefined && release.isAtLeast(AGENT_TOKENS_RELEASE);
}

async function readRole(context: OfferingContext) {
  const { source, offeringUuid: uuid } = context;
  const row = z.object({ customer_uuid: field.uuid });
  const [user, { customer_uuid }] = await Promise.all([
    tokenUser(source),
    source.get('/api/marketplace-provider-offerings/{uuid}/', { path: { uuid } }, row),
  ]);
  return providerRoleOf(context, user, customer_uuid);
}
