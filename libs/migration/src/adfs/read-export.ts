import { z } from 'zod';
import { UserError } from '#lib/settings';
import { decodeUnicode } from '#lib/xml';

/** Windows PowerShell writes some lists as { value, Count }, and a list of one as its item. */
function listOf(value: unknown): unknown[] {
  const inner = typeof value === 'object' && value !== null && 'value' in value ? value.value : value;
  return inner === null || inner === undefined ? [] : [inner].flat();
}

const text = z
  .string()
  .nullish()
  .transform((value) => value ?? '');
const minutes = z
  .int()
  .min(0)
  .max(10_000_000)
  .nullish()
  .transform((value) => value ?? 0);
const uri = z.union([z.string(), z.object({ OriginalString: z.string() }).transform((it) => it.OriginalString)]);
const uris = z.preprocess(listOf, z.array(uri)).transform((list) => list.map((it) => it.trim()).filter(Boolean));
// Past ConvertTo-Json's depth, a list of bytes becomes its numbers in one string.
const bytes = z.preprocess(
  (value) =>
    typeof value !== 'string'
      ? listOf(value)
      : /^[\d ]+$/.test(value)
        ? value.split(' ').map(Number)
        : [...Buffer.from(value, 'base64')],
  z.array(z.int().min(0).max(255)),
);

const Trust = z.object({
  Name: text,
  Enabled: z.boolean().default(true),
  Identifier: uris,
  WSFedEndpoint: uris,
  AdditionalWSFedEndpoint: uris,
  SamlEndpoints: z.preprocess(listOf, z.array(z.unknown())),
  TokenLifetime: minutes,
  NotBeforeSkew: minutes,
  EncryptClaims: z.boolean().default(true),
  EncryptedNameIdRequired: z.boolean().default(false),
  EncryptionCertificate: z.object({ RawData: bytes }).nullish(),
  SignatureAlgorithm: text,
  EnableJWT: z.boolean().default(false),
  IssuanceTransformRules: text,
  IssuanceAuthorizationRules: text,
  DelegationAuthorizationRules: text,
  ImpersonationAuthorizationRules: text,
  AdditionalAuthenticationRules: text,
  AccessControlPolicyName: text,
});

export type AdfsTrust = z.output<typeof Trust> & {
  /** Set if the export of this party cannot be read whole. */
  readonly unreadable?: string;
};

const COMMAND = 'Get-AdfsRelyingPartyTrust | ConvertTo-Json -Depth 4 > trusts.json';

function readTrust(value: unknown, index: number): AdfsTrust {
  const names = new Map(Object.keys(Trust.shape).map((name) => [name.toLowerCase(), name]));
  const fields = Object.fromEntries(
    Object.entries(value ?? {}).map(([key, item]) => [names.get(key.toLowerCase()) ?? '', item]),
  );
  const { data, error } = Trust.safeParse(fields);
  if (data) return { ...data, Name: data.Name || (data.Identifier[0] ?? `party ${index + 1}`) };
  const known = Trust.parse({
    Name: text.catch('').parse(fields.Name) || `party ${index + 1}`,
    Identifier: uris.catch([]).parse(fields.Identifier),
  });
  return { ...known, unreadable: `Its ${String(error.issues[0]?.path[0])} cannot be read. Export it by ${COMMAND}.` };
}

export function readExport(file: string, content: Buffer): AdfsTrust[] {
  const source = decodeUnicode(content);
  if (source === undefined) throw new UserError(`${file} is neither UTF-8 nor UTF-16. Export it by ${COMMAND}.`);
  let value: unknown;
  try {
    value = JSON.parse(source);
  } catch (error) {
    const position = /position (\d+)/.exec((error as Error).message)?.[1];
    const line = position && `, at line ${source.slice(0, Number(position)).split('\n').length}`;
    throw new UserError(`${file} is not valid JSON${line ?? ''}. Export it by ${COMMAND}.`);
  }
  const trusts = listOf(value).map(readTrust);
  if (!trusts.some(({ Identifier }) => Identifier.length > 0))
    throw new UserError(`${file} holds no relying party with an Identifier. Export them by ${COMMAND}.`);
  return trusts;
}
