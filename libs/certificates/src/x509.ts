export type X509Library = typeof import('@peculiar/x509');

/** Loaded on demand: a start with existing keys and no trusted certificates does without it. */
export async function loadX509(): Promise<X509Library> {
  await import('reflect-metadata');
  return import('@peculiar/x509');
}
