// The flags that the benchmarks of whole stores share.

export const COMPARISON_OPTIONS = {
  rounds: { type: 'string', default: '5' },
  seconds: { type: 'string', default: '3' },
  records: { type: 'string', default: '100000' },
} as const;
