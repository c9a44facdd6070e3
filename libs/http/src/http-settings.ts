export abstract class HttpSettings {
  abstract readonly bodyBytes: number;
}
