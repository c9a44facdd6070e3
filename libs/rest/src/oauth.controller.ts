import { Controller, Post, Req, Res } from '@nestjs/common';
import { RouteConfig } from '@nestjs/platform-fastify';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { STS_ROUTE, Auditor, httpStatusOf, HttpSettings, Parameters, readBody, type Exchange } from '#lib/http';
import { tokenTypeOf } from '#lib/ws-trust';
import { CXF, Authenticator, noteRequest, StsError, TokenService, type FaultCode } from '#lib/trust';

export const TOKEN_EXCHANGE = 'urn:ietf:params:oauth:grant-type:token-exchange';
const TYPE = 'urn:ietf:params:oauth:token-type:';
const ISSUED_TYPES: Readonly<Record<string, string>> = {
  saml2: `${TYPE}saml2`,
  saml11: `${TYPE}saml1`,
  jwt: `${TYPE}jwt`,
};

/** RFC 8693 §2.2.2: a bad subject token is invalid_request too. */
const ERRORS: Partial<Record<FaultCode, string>> = {
  InvalidScope: 'invalid_target',
  Unavailable: 'temporarily_unavailable',
  Internal: 'server_error',
};

class UnsupportedGrant extends StsError {}

function sendError(error: StsError, { reply, audit }: Exchange): void {
  const status = httpStatusOf(error) >= 500 ? httpStatusOf(error) : 400;
  if (status === 503) reply.header('retry-after', error.retryAfterSeconds);
  const code = error instanceof UnsupportedGrant ? 'unsupported_grant_type' : (ERRORS[error.code] ?? 'invalid_request');
  // RFC 6749 §5.2 allows printable ASCII without quotes and backslashes.
  const description = error.message.replaceAll('"', "'").replaceAll(/[^ -[\]-~]/g, '?');
  reply.code(status).send({ error: code, error_description: description, request_id: audit.id });
}

function checkExchange(form: Parameters): void {
  if (form.one('grant_type') !== TOKEN_EXCHANGE)
    throw new UnsupportedGrant('InvalidRequest', `The grant_type must be ${TOKEN_EXCHANGE}.`);
  if (![`${TYPE}access_token`, `${TYPE}jwt`].includes(form.one('subject_token_type') ?? '')) {
    throw new StsError('InvalidRequest', `The subject_token_type must be ${TYPE}access_token.`);
  }
  if (form.all('actor_token').length > 0)
    throw new StsError('InvalidRequest', 'An actor_token is not accepted. Use ActAs at POST /token.');
}

/** RFC 8693. The subject token is the credential, so no client authenticates. */
@Controller('oauth')
export class OAuthController {
  constructor(
    private readonly settings: HttpSettings,
    private readonly auditor: Auditor,
    private readonly authenticator: Authenticator,
    private readonly tokens: TokenService,
  ) {}

  @Post('token')
  @RouteConfig(STS_ROUTE)
  exchange(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    return this.auditor.run(request, reply, 'issue', (exchange) => this.answer(exchange), sendError);
  }

  private async answer({ request, reply, audit }: Exchange): Promise<void> {
    const form = new Parameters(
      '',
      (await readBody(request.raw, this.settings.bodyBytes, 'limits.bodyBytes')).toString(),
    );
    checkExchange(form);
    const compact = form.one('subject_token');
    if (!compact) throw new StsError('InvalidRequest', 'The subject_token is missing.');
    const requested = form.one('requested_token_type');
    if (requested !== undefined && !Object.values(ISSUED_TYPES).includes(requested)) {
      throw new StsError(
        'InvalidRequest',
        `The requested_token_type must be one of ${Object.values(ISSUED_TYPES).join(', ')}.`,
      );
    }
    const [audience, another] = new Set([...form.all('audience'), ...form.all('resource')].filter(Boolean));
    if (another !== undefined) throw new StsError('InvalidScope', 'Name one audience or resource.');
    noteRequest(audit, 'issue', audience);

    const evidence = {
      credential: { format: 'jwt', compact } as const,
      accepts: ['accessToken'],
      policy: 'oauth',
      provenKeys: [],
    };
    const caller = await this.authenticator.authenticate(evidence, audit);
    const { grant } = await this.tokens.perform(
      {
        operation: 'issue',
        dialect: CXF,
        tokenType: requested && tokenTypeOf(requested),
        audience,
        key: { type: 'bearer' },
      },
      caller,
    );
    if (!grant) throw new Error('Issue gave no token.');
    const { type, format, content } = grant.token;
    reply.code(200).send({
      access_token: format === 'xml' ? Buffer.from(content).toString('base64url') : content,
      issued_token_type: ISSUED_TYPES[type] ?? type,
      token_type: 'N_A',
      expires_in: Math.round((grant.expiresAt - grant.issuedAt) / 1000),
    });
  }
}
