type Handler = () => Promise<unknown> | void;

/** Returns what removes the handlers. A signal during a start that fails has nothing left to do. */
export function onSignals(reload: Handler, stop: Handler): () => void {
  const handlers = Object.entries({ SIGHUP: reload, SIGTERM: stop, SIGINT: stop }).map(
    ([signal, handler]) => [signal, (): void => void handler()?.catch(() => undefined)] as const,
  );
  for (const [signal, handler] of handlers) process.on(signal, handler);
  return () => handlers.forEach(([signal, handler]) => process.off(signal, handler));
}
