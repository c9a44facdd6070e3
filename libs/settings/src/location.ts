/** A scheme has two letters or more, so that a Windows drive is none. */
export function isUrl(location: string): boolean {
  return /^\s*[a-z][a-z\d+.-]+:\/\//i.test(location);
}

/** A URL's user information and query may hold credentials. */
export function withoutSecrets(location: string): string {
  if (!isUrl(location)) return location;
  if (!URL.canParse(location)) return '(hidden)';
  const { protocol, host, pathname, search } = new URL(location);
  return `${protocol}//${host}${pathname}${search && '?(hidden)'}`;
}
