export interface KeyAddress {
  readonly module: string;
  readonly token: string;
  readonly label: string;
  readonly pin: string;
}

export type Order =
  | { readonly action: 'open'; readonly address: KeyAddress }
  | { readonly action: 'sign' | 'decrypt'; readonly hash: string; readonly data: Buffer };

export interface Answer {
  readonly id: number;
  /** Absent for a ciphertext that does not decrypt. */
  readonly bytes?: Buffer;
  readonly failure?: string;
}
