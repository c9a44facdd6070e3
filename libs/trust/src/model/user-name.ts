/** The one spelling of a user name. Keycloak ignores letter case, but not spaces, a domain or decomposed accents. */
export function normalizeUserName(typed: string, domains: readonly string[] = []): string {
  const name = typed.trim().normalize('NFC').toLowerCase();
  const domain = domains.find((candidate) => name.startsWith(`${candidate.toLowerCase()}\\`));
  return domain === undefined ? name : name.slice(domain.length + 1);
}
