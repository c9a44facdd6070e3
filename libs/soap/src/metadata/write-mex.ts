import { vocabulary, type Tag } from '#lib/xml';
import { wsdl } from './write-wsdl.js';

export const mex = vocabulary('mex', 'http://schemas.xmlsoap.org/ws/2004/09/mex');

export function writeMex(definitions: Tag): Tag {
  return mex(
    'Metadata',
    {},
    mex('MetadataSection', { Dialect: wsdl.uri, Identifier: definitions.attributes.targetNamespace }, definitions),
  );
}

/** WCF and Metro ask by WS-Transfer's Get, others by GetMetadata. */
export function mexReplyAction(requestAction: string = ''): string {
  return requestAction.includes('GetMetadata')
    ? `${mex.uri}/GetMetadata/Response`
    : 'http://schemas.xmlsoap.org/ws/2004/09/transfer/GetResponse';
}
