import { excerpt, type TrustRequest } from '#lib/trust';
import { CIPHERS, EXCLUSIVE_C14N, RSA_OAEP, RSA_OAEP_11, SIGNATURE_METHODS } from '#lib/xml';
import { invalidRequest, type Fields } from './fields.js';

type Table = Readonly<Record<string, { readonly uri: string }>>;

const KEY_WRAPS: Table = { 'rsa-oaep-mgf1p': { uri: RSA_OAEP }, 'rsa-oaep': { uri: RSA_OAEP_11 } };
const CANONICAL_FORMS: Table = { exclusive: { uri: EXCLUSIVE_C14N } };

/** An algorithm that is not offered is refused. It is never replaced in silence. */
export function readAlgorithms(
  fields: Fields,
): Pick<TrustRequest, 'signatureAlgorithm' | 'encryptionAlgorithm' | 'keyWrapAlgorithm'> {
  const nameOf = (field: string, table: Table): string | undefined => {
    const asked = fields.value(field);
    const name = asked && Object.keys(table).find((key) => table[key]?.uri === asked);
    if (asked && !name) {
      throw invalidRequest(
        `The ${field} "${excerpt(asked)}" is refused. Accepted: ${Object.values(table)
          .map(({ uri }) => uri)
          .join(', ')}.`,
      );
    }
    return name;
  };
  nameOf('CanonicalizationAlgorithm', CANONICAL_FORMS);
  return {
    signatureAlgorithm: nameOf('SignatureAlgorithm', SIGNATURE_METHODS),
    encryptionAlgorithm: nameOf('EncryptionAlgorithm', CIPHERS),
    keyWrapAlgorithm: nameOf('KeyWrapAlgorithm', KEY_WRAPS),
  };
}
