const toManageRoles = <Scope extends string>(scope: Scope) =>
  [
    `${scope}.CREATE_PERMISSION`,
    `${scope}.UPDATE_PERMISSION`,
    `${scope}.DELETE_PERMISSION`,
  ] as const;

const consumer = [
  'ORDER.CREATE',
  'ORDER.LIST',
  'ORDER.CANCEL',
  'ORDER.DESTROY',
  'RESOURCE.UPDATE',
  'RESOURCE.TERMINATE',
  'RESOURCE.SET_LIMITS',
  'RESOURCE.SET_PLAN',
  'RESOURCE.UPDATE_OPTIONS',
] as const;

const projectManager = [
  ...consumer,
  'PROJECT.UPDATE',
  ...toManageRoles('PROJECT'),
  'SERVICE_ACCOUNT.MANAGE',
  'RESOURCE.CONSUMPTION_LIMITATION',
] as const;

const provider = [
  'ORDER.LIST',
  'ORDER.APPROVE',
  'ORDER.REJECT',
  'OFFERING.UPDATE',
  'OFFERING.UPDATE_AGENT_CONFIGURATION',
  'OFFERING.UPDATE_INTEGRATION',
  'OFFERING.UPDATE_USER',
  'OFFERING.MANAGE_BACKEND_RESOURCES',
  'RESOURCE.SET_BACKEND_ID',
  'RESOURCE.SET_BACKEND_METADATA',
  'RESOURCE.SET_END_DATE',
  'RESOURCE.SET_STATE',
  'RESOURCE.SET_USAGE',
] as const;

const providerManager = [
  ...provider,
  'OFFERING.CREATE',
  ...toManageRoles('OFFERING'),
  'SERVICE_PROVIDER.LIST_PROJECTS',
] as const;

const offeringManager = [...provider, 'OFFERING.MANAGE_AGENT'] as const;

const owner = [
  ...projectManager,
  ...providerManager,
  'OFFERING.MANAGE_AGENT',
  'SERVICE_PROVIDER.LIST_PROJECT_PERMISSIONS',
  'CUSTOMER.LIST_USERS',
  'CUSTOMER.UPDATE',
  ...toManageRoles('CUSTOMER'),
  'PROJECT.CREATE',
  'PROJECT.DELETE',
] as const;

export type Permission = (typeof owner)[number];

/** Waldur's built-in roles, with the permissions that simulated endpoints check. */
export const builtInRoles = [
  { name: 'CUSTOMER.OWNER', content_type: 'customer', permissions: owner },
  { name: 'CUSTOMER.MANAGER', content_type: 'customer', permissions: providerManager },
  { name: 'CUSTOMER.SUPPORT', content_type: 'customer', permissions: [] },
  { name: 'PROJECT.ADMIN', content_type: 'project', permissions: consumer },
  { name: 'PROJECT.MANAGER', content_type: 'project', permissions: projectManager },
  { name: 'PROJECT.MEMBER', content_type: 'project', permissions: ['ORDER.CREATE'] },
  { name: 'OFFERING.MANAGER', content_type: 'offering', permissions: offeringManager },
] as const;
