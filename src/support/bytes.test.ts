import { afterEach, expect, test, vi } from 'vitest'
import { digest, hashOf } from './bytes.ts'

afterEach(() => vi.unstubAllEnvs())

// Edge middleware and the server must find each other's store keys.
test.each(['abc', '', 'ü 日本 🔑', '\ud800'])('both runtimes hash %j alike', async (text) => {
  async function all(runtime) {
    vi.stubEnv('NEXT_RUNTIME', runtime)
    const hashes = await Promise.all(['SHA-256', 'SHA-384', 'SHA-512'].map((name) => hashOf(name, text)))
    return [await digest('issuer', text), ...hashes.map((hash) => [...hash])]
  }
  expect(await all('nodejs')).toEqual(await all('edge'))
})
