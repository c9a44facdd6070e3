import { vocabulary, type Tag } from '#lib/xml';

export const mex = vocabulary('mex', 'http://schemas.xmlsoap.org/ws/2004/09/mex');

/** Each document's dialect is its own namespace: WSDL's, XML Schema's or WS-Policy's. */
export function writeMex(documents: readonly Tag[]): Tag {
  const section = (document: Tag): Tag => {
    const { name, namespace, attributes } = document;
    const Dialect = namespace.uri || attributes[name.includes(':') ? `xmlns:${name.split(':')[0]}` : 'xmlns'];
    return mex('MetadataSection', { Dialect, Identifier: attributes.targetNamespace }, document);
  };
  return mex('Metadata', {}, documents.map(section));
}

/** WCF and Metro ask by WS-Transfer's Get, others by GetMetadata. */
export function mexReplyAction(requestAction: string = ''): string {
  return requestAction.includes('GetMetadata')
    ? `${mex.uri}/GetMetadata/Response`
    : 'http://schemas.xmlsoap.org/ws/2004/09/transfer/GetResponse';
}
