/** What `init` asks about a federation: which Waldur is A and which is B, and what links them. */
import { ExplainedError, z } from 'waldur-site-agent/plugin';
import { BILLING_CURE, billingMismatch, billingOf, field, ifSupported } from '#internal';
import { componentText, guessesIn, listOfferings, OFFERING_COLUMNS } from '#internal';
import { quote, remark, targetLines } from '#internal';
import type { ChosenSide, ComponentDraft, Dialogue, ListedOffering, Login, Setup } from '#internal';
import { mapComponents } from './setup-mapping.js';

const SWAP_CURE = 'Give the URL and token of each Waldur for the other side.';

export const setup: Setup = {
  flags: {
    '--target-url <url>': 'the Waldur that carries them out (B)',
    '--target-token <token>': "an organisation owner's token on B; also read from WALDUR_B_TOKEN",
    '--target-offering <name or UUID>': 'the offering on B',
    '--target-customer <name or UUID>': 'the organisation on B that will own the projects',
    '--identity-source <source>': 'the identity source on B, such as isd:efp',
  },
  example: [
    'waldur-site-agent init --source-url https://a.example.org --target-url https://b.example.org \\',
    "  --map 'node_hours=cpu_hours*128+gpu_hours*4' -c site/config.yaml",
  ],
  async ask(dialogue) {
    const { onA, onB } = await orient(dialogue);
    const source = await dialogue.chooseSource(onA);
    if (!onB) remark();
    const target = await dialogue.chooseWith(onB ?? (await dialogue.signIn('target')), (login) =>
      chooseTarget(login, source.offering, dialogue),
    );
    const mayBeSwapped =
      source.offering.type !== dialogue.sourceType &&
      !onB &&
      (await fitsAsSource(target, dialogue));
    const identitySource = await chooseIdentitySource(target, dialogue);
    const components = await mapComponents(source.offering, target.offering, dialogue);
    return {
      source,
      targetToken: target.token,
      text: (tokenFile) => configText(target, tokenFile, identitySource, components),
      systems: 'both Waldurs',
      deployment:
        'docs/deployment.md shows how to deploy the three files. They must stay in one folder.',
      warnings: [
        ...(mayBeSwapped
          ? [`A and B may be swapped, since B's token provides such an offering. ${SWAP_CURE}`]
          : []),
        ...guessesIn(components),
        ...billingProblems(source.offering, target.offering, components),
      ],
    };
  },
};

/** Signs in to A. If that does not look like A, it signs in to B too, to see if they are swapped. */
async function orient(dialogue: Dialogue) {
  const { prompter, sourceType } = dialogue;
  const onA = await dialogue.signIn('source');
  const provided = await listOfferings(onA.waldur, 'provided');
  const fits = provided.some(({ type }) => type === sourceType);
  // A script that has an offering to choose goes on, since its answers come in a fixed order.
  if (fits || (provided.length > 0 && !prompter.isAttended)) return { onA };

  remark(`${onA.user.username} provides no offering of type ${sourceType} on ${onA.url}.`);
  remark();
  const onB = await dialogue.signIn('target');
  if (!(await fitsAsSource(onB, dialogue))) return { onA, onB };
  const sign = `A and B look swapped: the token on ${onB.url} provides an offering of type ${sourceType}, as A's must, and the token on ${onA.url} does not.`;
  if (!prompter.isAttended) throw new ExplainedError(`${sign} ${SWAP_CURE}`);
  remark(sign);
  if (!(await prompter.confirm(`Take ${onB.url} as A, and ${onA.url} as B`))) return { onA, onB };
  return {
    onA: { ...onB, waldur: dialogue.connect('source', onB.url, onB.token) },
    onB: { ...onA, waldur: dialogue.connect('target', onA.url, onA.token) },
  };
}

async function fitsAsSource({ waldur }: Login, { sourceType }: Dialogue): Promise<boolean> {
  const provided = await ifSupported(listOfferings(waldur, 'provided'));
  return provided?.some(({ type }) => type === sourceType) ?? false;
}

async function chooseTarget(login: Login, onA: ListedOffering, dialogue: Dialogue) {
  const { prompter } = dialogue;
  const { given, waldur, user } = login;
  const { username } = user;
  const offerings = await listOfferings(waldur, 'orderable', dialogue.flag('--tag'));
  if (offerings.length === 0) return `${username} can order no offering on B.`;
  if (offerings.every(({ uuid }) => uuid === onA.uuid))
    return `The only offering on B is A's own, so ${login.url} seems to be A again.`;
  const customers = await waldur.list(
    '/api/customers/',
    {},
    z.object({ uuid: field.uuid, name: z.string() }),
    { keep: ({ uuid }) => user.isStaff || user.rolesIn(uuid).includes('CUSTOMER.OWNER') },
  );
  if (customers.length === 0) return `${username} owns no organisation on B.`;

  const offering = await prompter.choose(
    {
      what: 'offering on B',
      heading: `Offerings that ${username} can order on B`,
      flag: '--target-offering',
      given: given.offering,
      columns: OFFERING_COLUMNS,
      objection: ({ uuid }) =>
        uuid === onA.uuid
          ? "is A's own offering, which would forward orders to itself. Choose another."
          : undefined,
    },
    offerings,
  );
  const customer = await prompter.choose(
    {
      what: 'organisation on B',
      heading: "Organisations on B that can own the agent's projects",
      flag: '--target-customer',
      given: dialogue.flag('--target-customer'),
    },
    customers,
  );
  return { offering, customer };
}

async function chooseIdentitySource({ waldur }: Login, dialogue: Dialogue): Promise<string> {
  const flag = '--identity-source';
  const given = dialogue.flag(flag);
  const { managed_isds } = await waldur.get(
    '/api/users/me/',
    {},
    z.object({ managed_isds: z.array(z.string()).nullish() }),
  );
  const isHidden = managed_isds === undefined && (await waldur.hasRoute('/api/identity-bridge/'));
  if (isHidden && !given)
    remark(
      'B does not show which identity source the token manages. Set identity_bridge_source in the config.',
    );
  const sources = managed_isds ?? [];
  if (sources.length < 2) return given ?? sources[0] ?? '';
  const text = `The identity source on B (${sources.join(', ')})`;
  return dialogue.prompter.ask({ text, flag, given, schema: z.string().min(1, 'is empty.') });
}

/** Where an offering has several plans, `diagnostics` also looks at each. */
function billingProblems(
  onA: ListedOffering,
  onB: ListedOffering,
  drafts: ComponentDraft[],
): string[] {
  const billed = (offering: ListedOffering, type: string) => {
    const open = offering.plans.filter(({ archived }) => !archived);
    return billingOf(offering, open.length === 1 ? open[0] : undefined, type);
  };
  return drafts
    .flatMap(({ type, factors }) =>
      Object.keys(factors).flatMap(
        (target) => billingMismatch([type, billed(onA, type)], [target, billed(onB, target)]) ?? [],
      ),
    )
    .map((text) => `Problem: ${text} ${BILLING_CURE}`);
}

function configText(
  target: ChosenSide & { customer: { uuid: string } },
  tokenFile: string,
  source: string,
  components: ComponentDraft[],
): string {
  const identitySource = source
    ? `identity_bridge_source: ${quote(source)}`
    : '# identity_bridge_source: isd:example';
  return `    backend_settings:
      # B, where they are carried out, in the offering ${quote(target.offering.name)}.
      target_api_url: ${quote(`${target.url}/api/`)}
      target_api_token_file: ${quote(tokenFile)}
      target_offering_uuid: ${quote(target.offering.uuid)}
      target_customer_uuid: ${quote(target.customer.uuid)}
      target_stomp_enabled: ${String(target.hasBroker)}
      # Members are created on B under this source. Without one they are looked up by username.
      ${identitySource}

    # A limit on B is A's times the factor, and usage comes back divided by it.
    backend_components:
${components.map((each) => componentText(each, targetLines(each))).join('')}`;
}
