import { z } from 'zod';
import {
  type Call,
  created,
  type Handler,
  link,
  ok,
  type Routes,
  rowAt,
  since,
} from '../http/call.js';
import * as input from '../http/input.js';
import { paginate } from '../http/list.js';
import { render, unused, view } from '../http/view.js';
import { authorize, providerOf, seesAsProvider } from '../model/access.js';
import {
  addComponent,
  addOffering,
  addPartition,
  addPlan,
  addTag,
  exposedFields,
} from '../model/catalog.js';
import { billingTypes, type Offering, offeringTypes } from '../model/rows.js';
import { badRequest, crash, invalid, notFound, requireState } from '../model/refusal.js';
import { parseUuid, removeFrom, type Row } from '../model/table.js';
import {
  attributeConfigView,
  exposableFields,
  partitionView,
  providerOfferingView,
  providerPlanView,
  tagView,
} from '../views/offerings.js';
import { agentConfigurationIn } from './agent-configuration.js';
import { providerOfferingAt } from './offerings.js';

const bound = input.integer.nullable();

const componentChanges = z
  .object({
    type: input.filledText(50),
    name: input.filledText(150),
    billing_type: z.enum(billingTypes),
    description: input.text(4096),
    measured_unit: input.text(30),
    unit_factor: input.integer,
    article_code: input.text(30),
    limit_period: z.enum(['month', 'quarterly', 'annual', 'total', '']).nullable(),
    limit_amount: bound,
    min_value: bound,
    max_value: bound,
    max_available_limit: bound,
    default_limit: bound,
    is_boolean: input.flag,
    is_prepaid: input.flag,
    min_prepaid_duration: bound,
    max_prepaid_duration: bound,
  })
  .partial();

const newComponent = componentChanges.required({ type: true, name: true, billing_type: true });

const option = z.looseObject({
  type: z.string(),
  label: z.string(),
  required: z.boolean().optional(),
  choices: z.array(z.string()).optional(),
  min: z.number().optional(),
  max: z.number().optional(),
});

const form = z
  .object({ options: z.record(z.string(), option) })
  .transform(({ options }) => options);

const newPlan = z.object({
  name: input.filledText(150),
  description: input.text(4096).default(''),
  backend_id: input.text(255).default(''),
  unit: z.enum(['month', 'quarter', 'half_month', 'day', 'hour', 'quantity']).default('month'),
});

const newOffering = z.object({
  name: input.filledText(150),
  customer: z.string(),
  type: z.enum(offeringTypes),
  description: input.text(4096).default(''),
  backend_id: input.text(255).default(''),
  shared: input.flag.default(true),
  options: form.optional(),
  resource_options: form.optional(),
  plugin_options: input.jsonObject.optional(),
  components: z.array(newComponent).default([]),
  plans: z.array(newPlan).default([]),
});

const categoryView = view<Row>({
  url: (category, call) => link(call, 'marketplace-categories', category),
  uuid: (category) => category.uuid,
  ...unused('HPC', 'title'),
});

function editableOffering(call: Call): Offering {
  const offering = providerOfferingAt(call);
  authorize(call, 'OFFERING.UPDATE', providerOf(offering));
  return offering;
}

function edit<T>(
  schema: z.ZodType<T>,
  change: (body: T, row: Offering, call: Call) => Partial<Offering>,
): Handler {
  return (call) => {
    const offering = editableOffering(call);
    call.site.update(offering, change(input.read(call, schema), offering, call));
    return ok();
  };
}

function transition(to: Offering['state'], ...from: Offering['state'][]): Handler {
  return (call) => {
    const offering = editableOffering(call);
    requireState(offering, ...from);
    if (to === 'Active' && offering.shared && offering.plans.length === 0) {
      throw badRequest('Offering does not have any billing plans.');
    }
    call.site.update(offering, { state: to });
    return ok({ detail: 'Offering state updated.', state: to });
  };
}

function componentNamedInBody(call: Call, offering: Offering) {
  const { uuid } = input.read(call, z.object({ uuid: input.uuid }));
  const component = offering.components.find((each) => each.uuid === parseUuid(uuid));
  if (!component) throw notFound();
  return component;
}

function configureAttributes(call: Call) {
  const offering = providerOfferingAt(call);
  authorize(call, 'CUSTOMER.UPDATE', [offering.customer]);
  const body = input.read(call, input.jsonObject);
  const exposed_fields = exposableFields.filter(
    (field) => (body[`expose_${field}`] ?? exposedFields(offering).includes(field)) === true,
  );
  return ok(render(call, attributeConfigView, call.site.update(offering, { exposed_fields })));
}

const action = (name: string) => `POST marketplace-provider-offerings/:uuid/${name}`;

export const offeringEditRoutes: Routes = {
  'GET marketplace-categories': (call) =>
    paginate(call, { view: categoryView }, [call.site.category]),

  'POST marketplace-provider-offerings'(call) {
    const { site } = call;
    const { components, plans, ...body } = input.read(call, newOffering);
    const customer = input.linked('customer', body.customer, 'customers', site.customers);
    authorize(call, 'OFFERING.CREATE', [customer]);
    const offering = addOffering(site, { ...body, customer, state: 'Draft' });
    for (const component of components) addComponent(site, offering, component);
    for (const plan of plans) addPlan(site, { ...plan, offering });
    return created(render(call, providerOfferingView, offering));
  },
  'POST marketplace-plans'(call) {
    const { site } = call;
    const body = input.read(call, newPlan.extend({ offering: z.string() }));
    const collection = 'marketplace-provider-offerings';
    const offering = input.linked('offering', body.offering, collection, site.offerings);
    authorize(call, 'OFFERING.UPDATE', providerOf(offering));
    return created(render(call, providerPlanView, addPlan(site, { ...body, offering })));
  },

  'POST marketplace-plans/:uuid/update_quotas'(call) {
    const plan = rowAt(call, call.site.plans, (_, { offering }) => seesAsProvider(call, offering));
    const { offering } = plan;
    authorize(call, 'OFFERING.UPDATE', [offering.customer]);
    const { quotas } = input.read(call, z.object({ quotas: input.limits }));
    const fixed = offering.components.filter(({ billing_type }) => billing_type === 'fixed');
    const unknown = Object.keys(quotas).filter((key) => !fixed.some(({ type }) => type === key));
    if (unknown.length > 0) throw badRequest(`Invalid components ${unknown.join(', ')}.`);
    call.site.update(plan, { quotas });
    return ok();
  },

  [action('add_partition')](call) {
    const offering = providerOfferingAt(call);
    authorize(call, 'OFFERING.UPDATE', [offering.customer]);
    const { partition_name } = input.read(
      call,
      z.object({ partition_name: input.filledText(255) }),
    );
    if (offering.partitions.some((each) => each.partition_name === partition_name)) {
      throw invalid(
        'non_field_errors',
        'The fields offering, partition_name must make a unique set.',
      );
    }
    return created(render(call, partitionView, addPartition(call.site, offering, partition_name)));
  },

  [action('activate')]: transition('Active', 'Draft', 'Paused'),
  [action('pause')]: transition('Paused', 'Active'),
  [action('unpause')]: transition('Active', 'Paused'),
  [action('archive')]: transition('Archived', 'Draft', 'Active', 'Paused'),
  [action('draft')]: transition('Draft', 'Active', 'Paused', 'Archived'),
  [action('make_unavailable')]: transition('Unavailable', 'Active', 'Paused'),
  [action('make_available')]: transition('Active', 'Unavailable'),

  [action('update_options')]: edit(z.object({ options: form }), (body) => body),
  [action('update_resource_options')]: edit(z.object({ resource_options: form }), (body) => body),
  [action('update_integration')]: edit(
    z.object({ plugin_options: input.jsonObject.optional() }),
    (body, offering, call) => {
      const { site, user } = call;
      const stored = offering.plugin_options;
      const plugin_options = { ...stored, ...body.plugin_options };
      const changesGrace = !plugin_options.disable_grace_period !== !stored.disable_grace_period;
      if (changesGrace && site.isAtLeast('8.1') && !user.is_staff) {
        throw invalid('plugin_options', 'Only staff can change disable_grace_period.');
      }
      return { plugin_options, ...agentConfigurationIn(call, offering) };
    },
  ),

  [action('create_offering_component')](call) {
    const offering = editableOffering(call);
    const fields = input.read(call, newComponent);
    if (offering.components.some(({ type }) => type === fields.type)) {
      throw crash('The type breaks a unique constraint of the database.');
    }
    addComponent(call.site, offering, fields);
    return created();
  },
  [action('update_offering_component')](call) {
    const component = componentNamedInBody(call, editableOffering(call));
    call.site.update(component, input.read(call, componentChanges));
    return ok();
  },
  [action('remove_offering_component')](call) {
    const offering = editableOffering(call);
    const component = componentNamedInBody(call, offering);
    if (call.site.resources.find((resource) => resource.offering === offering)) {
      throw badRequest('The component cannot be removed because the offering is already in use.');
    }
    removeFrom(offering.components, component);
    return ok();
  },

  ...since('8.0', {
    [action('update-user-attribute-config')]: configureAttributes,
    'PATCH marketplace-provider-offerings/:uuid/update-user-attribute-config': configureAttributes,
    [action('update_tags')]: edit(z.object({ tags: z.array(input.uuid) }), (body, _, { site }) => ({
      tags: body.tags.map((id) => input.named('tags', id, site.tags)),
    })),
    'POST marketplace-tags'(call) {
      const { site } = call;
      authorize(
        call,
        'OFFERING.CREATE',
        site.serviceProviders.all().map(({ customer }) => customer),
      );
      const fields = input.read(call, newPlan.pick({ name: true, description: true }));
      if (site.tags.find(({ name }) => name === fields.name)) {
        throw invalid('name', 'Tag with this name already exists.');
      }
      return created(render(call, tagView, addTag(site, fields)));
    },
  }),
};
