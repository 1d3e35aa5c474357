import { describe, expect, test } from 'vitest'
import { storeContract } from '../../e2e/support/store-contract.ts'
import { memoryStore } from './memory.ts'

const store = memoryStore()

describe('memoryStore keeps the contract', () => storeContract(() => store))

test.each([{ maxBytes: '1gb' }, { maxBytes: Number.NaN }, { maxSize: 1000 }])(
  '%j fails on first use',
  async (options) => {
    const store = memoryStore(options)
    await expect(store.set('key', 'value', 1)).rejects.toMatchObject({
      code: 'invalid_config',
      message: expect.stringContaining('maxBytes'),
    })
  },
)
