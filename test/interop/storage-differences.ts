const at = (moment, fact, check) => (difference) =>
  moment.test(difference.moment) && fact.test(difference.fact) && check(difference);
const either =
  (...checks) =>
  (difference) =>
    checks.some((check) => check(difference));
const oursIs =
  (...values) =>
  ({ ours }) =>
    values.includes(ours);
const sameKind = ({ theirs, ours }) => typeof theirs === typeof ours;

const ANY = /^/;
const NOT_APPROVED = /^(resize|termination) awaits (the consumer|its start)|without an order$/;
const UNDECIDED = /^termination awaits the provider$/;
const USUAL = '/capstor/store/centre';

/** Whether a fact has the value that it has in an empty listing. */
const isNothing = (fact, value) =>
  value === undefined ||
  (fact === 'sequence' && value.length === 0) ||
  (/^reply\.pagination\.(pages|total)$/.test(fact) && value === 0);
const onlyTheirs = ({ fact, ours }) => isNothing(fact, ours);

/**
 * For each row of "Remaining differences" in docs/storage.md, whether it explains a difference
 * `{ moment, query, fact, theirs, ours }` between the two listings.
 */
export const storageDifferences = {
  'An order that has not reached the provider': either(
    at(NOT_APPROVED, /^project.*(\.(old|new)Quotas|_url$)/, oursIs(undefined, null)),
    at(NOT_APPROVED, /^project.*\.status$/, oursIs('active')),
    at(NOT_APPROVED, /^project.*targetItem\.active$/, oursIs(true)),
    at(
      NOT_APPROVED,
      ANY,
      ({ query, fact, theirs }) => query === 'status=active' && isNothing(fact, theirs),
    ),
  ),
  'A termination that the provider may still reject': either(
    at(UNDECIDED, /^project.*\.status$/, oursIs('active')),
    at(UNDECIDED, /^project.*targetItem\.active$/, oursIs(true)),
    at(UNDECIDED, ANY, (each) => each.query === 'status=removing' && onlyTheirs(each)),
  ),
  'A create order that was rejected': at(/rejected create/, ANY, onlyTheirs),
  'A slug that has changed': at(/new slug/, /mountPoint\.default$/, oursIs(`${USUAL}/uni/climate`)),
  'Resources that share a directory': either(
    at(/shared directory/, /quotas\.\d\.quota$/, oursIs(60, 79_800_000, 120_000_000)),
    at(/shared directory/, /permission\.value$/, oursIs('2770')),
  ),
  "A person's directory": at(/user directory/, /permission\.value$/, oursIs('700')),
  'A resource that names no permission': at(
    ANY,
    /^project.*permission\.value$/,
    ({ theirs, ours }) => theirs === '775' && ours === '770',
  ),
  'An order for options': either(
    at(/order for options/, /^project.*permission\.value$/, oursIs('750')),
    at(/order for options/, /^project.*newQuotas\.1\.quota$/, oursIs(60)),
  ),
  'A `backend_id` that is no safe path': at(
    /outside the tree|slug as backend_id/,
    /mountPoint\.default$/,
    oursIs(USUAL, `${USUAL}/uni`, `${USUAL}/uni/climate`),
  ),
  'The parents of a path at another depth': at(
    /another depth/,
    /^(tenant|customer).*mountPoint\.default$/,
    oursIs(USUAL, `${USUAL}/uni`),
  ),
  'An unsafe resource': at(/unsafe data type/, ANY, onlyTheirs),
  'The filter `state`': (difference) =>
    difference.query === 'state=Erred' && onlyTheirs(difference),
  'The parameter `debug`': ({ query }) => query === 'debug=true',
  'An offering that the token cannot see': at(
    /offering is unknown/,
    ANY,
    ({ fact, theirs, ours }) => fact !== 'http' || (theirs === 200 && ours === 500),
  ),
  'Made-up GIDs and UIDs': at(/^(?!a supplied item)/, /\.unix[GU]id$/, sameKind),
  'The field `version`': at(ANY, /^reply\.version$/, sameKind),
  'The wording of errors': either(
    at(ANY, /^reply\.detail\.\d\.(type|msg)$/, sameKind),
    at(ANY, /^reply\.detail\.\d\.ctx\./, () => true),
    at(/Waldur is down/, /^reply\.(detail|message)$/, sameKind),
  ),
};
