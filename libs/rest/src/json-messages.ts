import { z } from 'zod';
import { keyTypeOf, uriOfTokenType, WS_TRUST_13, type Rst, type RstCodec } from '#lib/ws-trust';
import { CXF, StsError, type OperationName, type TrustResponse } from '#lib/trust';
import { claimsNamed, typeNamed } from './short-names.js';

const text = z.string().trim().min(1);
const token = text.describe('A JWT, or a token in XML');

export const JsonRequest = z
  .strictObject({
    tokenType: text.describe('saml, saml2.0, saml1.1, jwt, sct, or a URI'),
    keyType: text.describe('Bearer, SymmetricKey or PublicKey'),
    appliesTo: text.max(8000),
    claims: z.array(text),
    token: token.describe('The token to validate, renew or cancel: a JWT, or XML'),
    onBehalfOf: token,
    actAs: token,
  })
  .partial();

export const JsonResponse = z
  .object({
    token,
    tokenType: z.string(),
    tokenId: z.string(),
    created: z.iso.datetime(),
    expires: z.iso.datetime(),
    secret: z.string().describe('The symmetric key, in base64'),
    serverEntropy: z.string().describe("In base64; the key is P_SHA1 of the caller's entropy and this"),
    valid: z.boolean(),
    reason: z.string(),
    cancelled: z.boolean(),
  })
  .partial();

function parseJson(body: string): z.infer<typeof JsonRequest> {
  let value: unknown;
  try {
    value = JSON.parse(body);
  } catch {
    throw new StsError('InvalidRequest', 'The body is not valid JSON.');
  }
  const { data, error } = JsonRequest.safeParse(value);
  if (data) return data;
  const field = error.issues[0]?.path[0];
  const problem = field ? `The field ${String(field)} is wrong.` : 'The body has an unknown field.';
  throw new StsError(
    'InvalidRequest',
    `${problem} Accepted, as text (claims: a list): ${Object.keys(JsonRequest.shape).join(', ')}.`,
  );
}

export async function readJsonRequest(body: string, operation: OperationName, codec: RstCodec): Promise<Rst> {
  const json = parseJson(body);
  const request = {
    operation,
    dialect: CXF,
    tokenType: json.tokenType && typeNamed(json.tokenType),
    key: json.keyType ? { type: keyTypeOf(json.keyType), isRequired: true } : undefined,
    audience: json.appliesTo,
    claims: json.claims && claimsNamed(json.claims),
    target: json.token ? await codec.readToken(json.token) : undefined,
    onBehalfOf: json.onBehalfOf ? await codec.readUser(json.onBehalfOf) : undefined,
    actAs: json.actAs ? await codec.readUser(json.actAs) : undefined,
  };
  return { request, trust: WS_TRUST_13 };
}

export function writeJsonResponse({ grant, status, cancelled }: TrustResponse): z.infer<typeof JsonResponse> {
  const delivery = Object.entries(grant?.delivery ?? {}).map(([name, bytes]: [string, Buffer]) => [
    name,
    bytes.toString('base64'),
  ]);
  const issued = grant && {
    token: grant.token.content,
    tokenType: uriOfTokenType(grant.token.type, WS_TRUST_13.namespace),
    tokenId: grant.token.id,
    created: new Date(grant.issuedAt).toISOString(),
    expires: new Date(grant.expiresAt).toISOString(),
  };
  return { ...status, ...issued, ...Object.fromEntries(delivery), cancelled };
}
