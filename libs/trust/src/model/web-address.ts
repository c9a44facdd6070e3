/** An http or https address that every browser and server reads alike. Nothing for any other. */
export function plainWebAddress(address: string): URL | undefined {
  const [, authority, path = ''] = /^https?:\/\/([^/?#]+)([^?#]*)[^#]*$/i.exec(address) ?? [];
  const isOdd = /[\\\s\p{Cc}]/u.test(address) || /\/(\.|%2e){1,2}($|[/;]|%3b)|%2f|%5c|%25/i.test(path);
  return authority && !authority.includes('@') && !isOdd && URL.canParse(address) ? new URL(address) : undefined;
}
