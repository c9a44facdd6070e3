import { hash, type X509Certificate } from 'node:crypto';
import { vocabulary, type Tag } from './write.js';

// The vocabulary of WS-Security, which tokens use too when they refer to a key.

export const WSS = 'http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss';
export const WSS11 = 'http://docs.oasis-open.org/wss/oasis-wss-soap-message-security-1.1';
export const WSSE = `${WSS}-wssecurity-secext-1.0.xsd`;
export const WSU = `${WSS}-wssecurity-utility-1.0.xsd`;
export const WSSE11 = 'http://docs.oasis-open.org/wss/oasis-wss-wssecurity-secext-1.1.xsd';
export const WSC_13 = 'http://docs.oasis-open.org/ws-sx/ws-secureconversation/200512';
export const WSC_2005 = 'http://schemas.xmlsoap.org/ws/2005/02/sc';

export const wsse = vocabulary('wsse', WSSE);
export const wsu = vocabulary('wsu', WSU);
export const wsse11 = vocabulary('wsse11', WSSE11);

export function thumbprintOf({ raw }: X509Certificate): Buffer {
  return hash('sha1', raw, 'buffer');
}

export function referenceByUri(uri: string, valueType: string): Tag {
  return wsse('SecurityTokenReference', {}, wsse('Reference', { URI: uri, ValueType: valueType }));
}

export function referenceByIdentifier(identifier: Buffer, valueType: string): Tag {
  const attributes = { EncodingType: `${WSS}-soap-message-security-1.0#Base64Binary`, ValueType: valueType };
  return wsse('SecurityTokenReference', {}, wsse('KeyIdentifier', attributes, identifier.toString('base64')));
}

/** Java and .NET spell an issuer's name differently; a thumbprint is the same for all. */
export function referenceByThumbprint(certificate: X509Certificate): Tag {
  return referenceByIdentifier(thumbprintOf(certificate), `${WSS11}#ThumbprintSHA1`);
}
