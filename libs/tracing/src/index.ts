import { Global, Injectable, Module, type OnApplicationShutdown } from '@nestjs/common';
import { context, propagation, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { UndiciInstrumentation } from '@opentelemetry/instrumentation-undici';
import { NodeSDK } from '@opentelemetry/sdk-node';
import { Tracer, type Exchange } from '#lib/http';
import { OUTGOING_CALLS, type OutgoingCall } from '#lib/trust';

const NAME = 'keycloak-sts';

function traceCall(message: unknown): void {
  if (!trace.getActiveSpan()) return;
  const call = message as OutgoingCall;
  const { method } = call;
  const span = trace.getTracer(NAME).startSpan(method ?? 'LDAP search', {
    kind: SpanKind.CLIENT,
    attributes: { 'http.request.method': method, 'url.full': call.url.replace(/\?.*/s, '') },
  });
  propagation.inject(trace.setSpan(context.active(), span), call.headers);
  call.end = (status) =>
    span
      .setAttributes({ 'http.response.status_code': method && status })
      .setStatus({ code: status !== undefined && status < 300 ? SpanStatusCode.UNSET : SpanStatusCode.ERROR })
      .end();
}

/** A span for each request, and one below it for each call to Keycloak or a directory. They hold no names, bodies, queries or causes. */
@Injectable()
class OpenTelemetryTracer extends Tracer implements OnApplicationShutdown {
  private readonly sdk = new NodeSDK({
    serviceName:
      process.env.OTEL_SERVICE_NAME || process.env.OTEL_RESOURCE_ATTRIBUTES?.includes('service.name=')
        ? undefined
        : NAME,
    metricReaders: [],
    logRecordProcessors: [],
    instrumentations: [
      new UndiciInstrumentation({
        requireParentforSpans: true,
        startSpanHook: ({ origin, path }) => ({
          'url.full': origin + path.replace(/\?.*/s, ''),
          'url.query': undefined,
        }),
      }),
    ],
  });

  constructor() {
    super();
    this.sdk.start();
    OUTGOING_CALLS.subscribe(traceCall);
  }

  trace(exchange: Exchange, answer: () => Promise<void>): Promise<void> {
    const { request, audit } = exchange;
    // The path itself may hold a token's id or a user's name.
    const route = request.routeOptions.url;
    const attributes = { 'http.request.method': request.method, 'http.route': route, 'sts.request_id': audit.id };
    // A stranger's baggage is not carried on to Keycloak.
    const parent = propagation.deleteBaggage(propagation.extract(context.active(), request.headers));
    return trace
      .getTracer(NAME)
      .startActiveSpan(
        `${request.method} ${route ?? ''}`.trim(),
        { kind: SpanKind.SERVER, attributes },
        parent,
        async (span) => {
          audit.traceId = span.spanContext().traceId;
          try {
            await answer();
          } finally {
            span.setAttributes({
              'http.response.status_code': exchange.reply.statusCode,
              'sts.operation': audit.operation,
              'sts.result': audit.result,
            });
            if (audit.result === 'Internal' || audit.result === 'Unavailable')
              span.setStatus({ code: SpanStatusCode.ERROR });
            span.end();
          }
        },
      );
  }

  /** A collector that is down must not fail the stop. */
  onApplicationShutdown(): Promise<void> {
    OUTGOING_CALLS.unsubscribe(traceCall);
    return this.sdk.shutdown().catch(() => undefined);
  }
}

@Global()
@Module({ providers: [{ provide: Tracer, useClass: OpenTelemetryTracer }], exports: [Tracer] })
export class TracingModule {}
