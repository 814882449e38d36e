/**
 * Gives undefined only for something that is proved to be absent. Waldur hides things from a token
 * that has lost its role, and a gateway can mimic its not-found. So a first miss is followed by
 * `confirmAccess`, which throws without the role, and then by a second look.
 */
export async function findOrProveAbsent<Found>(
  look: () => Promise<Found | undefined>,
  confirmAccess: () => Promise<void>,
): Promise<Found | undefined> {
  const found = await look();
  if (found !== undefined) return found;
  await confirmAccess();
  return look();
}

/** The same for a list, which is empty for a token that has lost its role. */
export async function listOrProveEmpty<Row>(
  list: () => Promise<Row[]>,
  confirmAccess: () => Promise<void>,
): Promise<Row[]> {
  const look = () => list().then((rows) => (rows.length > 0 ? rows : undefined));
  return (await findOrProveAbsent(look, confirmAccess)) ?? [];
}
