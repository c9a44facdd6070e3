import { Injectable } from '@nestjs/common';
import { timingSafeEqual, X509Certificate } from 'node:crypto';
import type { TLSSocket } from 'node:tls';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { Auditor, clientCertificateOf, type Exchange } from '#lib/http';
import { failedAuthentication, FailedLogins, StsError, subjectOf } from '#lib/trust';
import { vocabulary, type XmlElement } from '#lib/xml';
import { readAddressing, writeAddressing } from './addressing.js';
import { contentOf, mustUnderstand, readEnvelope, versionOf, writeEnvelope } from './envelope.js';
import { ADDRESSING, readingXml, TRUST_2005, WS_TRUST_2005, XmlReader } from '#lib/ws-trust';
import { peerAuthenticator } from './peer-hash.js';

const PEER = 'http://schemas.microsoft.com/net/2006/05/peer';
const HASH_TOKEN = `${PEER}/peerhashtoken`;
const peer = vocabulary('peer', PEER);
const wsa = vocabulary('a', ADDRESSING);
const { wst } = WS_TRUST_2005;

function authenticatorIn(rst: XmlElement, action: string | undefined): Buffer {
  const isHandshake =
    action === 'RequestSecurityToken' &&
    rst.is(TRUST_2005, 'RequestSecurityToken') &&
    rst.required(TRUST_2005, 'TokenType').value === HASH_TOKEN &&
    rst.required(TRUST_2005, 'RequestType').value === `${TRUST_2005}/Validate`;
  if (!isHandshake) throw new StsError('InvalidRequest', 'The request is not a Peer Channel handshake.');
  return rst
    .required(TRUST_2005, 'RequestedSecurityToken')
    .required(PEER, 'PeerHashToken')
    .required(PEER, 'Authenticator').bytes;
}

/** The password handshake of MC-PRCH, over HTTPS. On any error the connection is closed without a reply. */
@Injectable()
export class PeerChannel {
  constructor(
    private readonly auditor: Auditor,
    private readonly reader: XmlReader,
    private readonly failedLogins: FailedLogins,
  ) {}

  handle(password: string, request: FastifyRequest, reply: FastifyReply): Promise<void> {
    return this.auditor.run(
      request,
      reply,
      'peer',
      (exchange) => readingXml(() => this.answer(password, exchange)),
      (_, exchange) => exchange.reply.hangUp(),
    );
  }

  private async answer(password: string, { request, reply, audit }: Exchange): Promise<void> {
    const theirs = clientCertificateOf(request.raw)?.certificate;
    if (!theirs) throw failedAuthentication('the peer showed no TLS certificate');
    audit.user = subjectOf(theirs);
    const parts = readEnvelope((await this.reader.document(request.raw)).tree());
    const version = versionOf(parts.envelope);
    const addressing = readAddressing(parts);
    const offered = authenticatorIn(contentOf(parts.body), addressing?.action);
    const ours = new X509Certificate(((request.raw.socket as TLSSocket).getCertificate() as { raw: Buffer }).raw);

    const expected = peerAuthenticator(password, theirs.publicKey);
    const isRight = offered.length === expected.length && timingSafeEqual(offered, expected);
    const { fingerprint256: id } = theirs;
    const result = await this.failedLogins.attempt(
      audit.clientAddress,
      `peer ${id} ${offered.toString('base64')}`,
      async () =>
        isRight ? {} : { refused: "the peer's authenticator does not fit the mesh password and its certificate" },
    );
    if (result.refused) throw failedAuthentication(result.refused);

    const token = peer(
      'PeerHashToken',
      {},
      peer('Authenticator', {}, peerAuthenticator(password, ours.publicKey).toString('base64')),
    );
    const response = wst(
      'RequestSecurityTokenResponse',
      {},
      wst('TokenType', {}, HASH_TOKEN),
      wst('Status', {}, wst('Code', {}, `${TRUST_2005}/status/valid`)),
      wst('RequestedSecurityToken', {}, token),
    );
    const to = mustUnderstand(wsa('To', {}, `${ADDRESSING}/anonymous`), version);
    const headers = [...writeAddressing(addressing, 'RequestSecurityTokenResponse', version, true), to];
    reply.type(version.contentType).send(writeEnvelope(version, { headers, body: version.s('Body', {}, response) }));
  }
}
