/** What an entry of delegation.callers stands for, by its form alone. A user could pick a name of any form. */
export function kindOfDelegate(entry: string): 'id' | 'certificate' | 'issuer' | 'name' {
  if (/^([\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$|f:)/i.test(entry)) return 'id';
  if (/^[a-z\d.]+=/i.test(entry)) return 'certificate';
  return entry.includes('!') ? 'issuer' : 'name';
}

export function namesAmong(entries: readonly string[]): string[] {
  return entries.filter((entry) => kindOfDelegate(entry) === 'name');
}
