/* Has libgcrypt do libsodium's Salsa20 and Poly1305, for which it has ARM assembly. There is no
 * cipher here: this is preloaded, and only passes calls on. Short messages stay with libsodium,
 * and so does everything if libgcrypt is missing or gives other bytes. */
#include <dlfcn.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef unsigned char byte;
typedef unsigned long long length;

/* Below this, setting libgcrypt up costs more than it saves. */
enum { LEAST_BYTES = 768, BLOCK_BYTES = 64, KEY_BYTES = 32, NONCE_BYTES = 8, TAG_BYTES = 16 };
enum { SALSA20 = 313, STREAM_MODE = 4, POLY1305 = 501 }; /* gcrypt.h's numbers */

/* In the room of libsodium's state, which is 256 bytes. The choice waits for the first bytes. */
typedef struct {
    void *mac;
    void *own;
    byte key[KEY_BYTES];
} authenticator;

static struct {
    int (*xor_ic)(byte *, const byte *, length, const byte *, uint64_t, const byte *);
    int (*init)(void *, const byte *);
    int (*update)(void *, const byte *, length);
    int (*final)(void *, byte *);
} sodium;

static struct {
    const char *(*check_version)(const char *);
    int (*cipher_open)(void **, int, int, unsigned);
    int (*cipher_setkey)(void *, const void *, size_t);
    int (*cipher_setiv)(void *, const void *, size_t);
    int (*cipher_encrypt)(void *, void *, size_t, const void *, size_t);
    void (*cipher_close)(void *);
    int (*mac_open)(void **, int, unsigned, void *);
    int (*mac_setkey)(void *, const void *, size_t);
    int (*mac_write)(void *, const void *, size_t);
    int (*mac_read)(void *, void *, size_t *);
    void (*mac_close)(void *);
} gcrypt;

static bool agreed;
static pthread_once_t once = PTHREAD_ONCE_INIT;

/* To go on after a failure might send something in the clear. */
static void must(int error) {
    if (error)
        abort();
}

static void stream(byte *to, const byte *from, length size, const byte *nonce, uint64_t blocks,
                   const byte *key) {
    byte skipped[BLOCK_BYTES] = {0};
    void *cipher;
    must(gcrypt.cipher_open(&cipher, SALSA20, STREAM_MODE, 0));
    must(gcrypt.cipher_setkey(cipher, key, KEY_BYTES));
    must(gcrypt.cipher_setiv(cipher, nonce, NONCE_BYTES));
    if (blocks)
        must(gcrypt.cipher_encrypt(cipher, skipped, sizeof skipped, NULL, 0));
    must(gcrypt.cipher_encrypt(cipher, to, (size_t)size, from, (size_t)size));
    gcrypt.cipher_close(cipher);
    explicit_bzero(skipped, sizeof skipped);
}

static void *begin_mac(const byte *key) {
    void *mac;
    must(gcrypt.mac_open(&mac, POLY1305, 0, NULL));
    must(gcrypt.mac_setkey(mac, key, KEY_BYTES));
    return mac;
}

static void end_mac(void *mac, byte *tag) {
    must(gcrypt.mac_read(mac, tag, &(size_t){TAG_BYTES}));
    gcrypt.mac_close(mac);
}

static bool both_agree(void) {
    byte text[LEAST_BYTES + 77], theirs[sizeof text], ours[sizeof text];
    _Alignas(16) byte state[256];
    for (size_t n = 0; n < sizeof text; n++)
        text[n] = (byte)(n * 37 + n / 7);
    sodium.xor_ic(theirs, text, sizeof text, text + 40, 1, text);
    stream(ours, text, sizeof text, text + 40, 1, text);
    sodium.init(state, text), sodium.update(state, theirs, sizeof text), sodium.final(state, theirs);
    void *mac = begin_mac(text);
    must(gcrypt.mac_write(mac, ours, sizeof text));
    end_mac(mac, ours);
    return !memcmp(ours, theirs, sizeof text);
}

static void find(void) {
    void *library = dlopen("libsodium.so.23", RTLD_NOW);
    must(!library);
#define FIND(table, member, prefix) (*(void **)&table.member = dlsym(library, prefix #member))
    must(!(FIND(sodium, xor_ic, "crypto_stream_salsa20_") &&
           FIND(sodium, init, "crypto_onetimeauth_poly1305_") &&
           FIND(sodium, update, "crypto_onetimeauth_poly1305_") &&
           FIND(sodium, final, "crypto_onetimeauth_poly1305_")));
    library = dlopen("libgcrypt.so.20", RTLD_NOW);
    agreed = library && FIND(gcrypt, check_version, "gcry_") && gcrypt.check_version(NULL) &&
             FIND(gcrypt, cipher_open, "gcry_") && FIND(gcrypt, cipher_setkey, "gcry_") &&
             FIND(gcrypt, cipher_setiv, "gcry_") && FIND(gcrypt, cipher_encrypt, "gcry_") &&
             FIND(gcrypt, cipher_close, "gcry_") && FIND(gcrypt, mac_open, "gcry_") &&
             FIND(gcrypt, mac_setkey, "gcry_") && FIND(gcrypt, mac_write, "gcry_") &&
             FIND(gcrypt, mac_read, "gcry_") && FIND(gcrypt, mac_close, "gcry_") && both_agree();
}

int crypto_stream_salsa20_xor_ic(byte *to, const byte *from, length size, const byte *nonce,
                                 uint64_t blocks, const byte *key) {
    pthread_once(&once, find);
    if (!agreed || size < LEAST_BYTES || blocks > 1)
        return sodium.xor_ic(to, from, size, nonce, blocks, key);
    stream(to, from, size, nonce, blocks, key);
    return 0;
}

int crypto_onetimeauth_poly1305_init(authenticator *state, const byte *key) {
    pthread_once(&once, find);
    state->mac = state->own = NULL;
    memcpy(state->key, key, KEY_BYTES);
    return 0;
}

int crypto_onetimeauth_poly1305_update(authenticator *state, const byte *text, length size) {
    if (!state->mac && !state->own) {
        if (agreed && size >= LEAST_BYTES)
            state->mac = begin_mac(state->key);
        else
            must(!(state->own = aligned_alloc(16, 256)) || sodium.init(state->own, state->key));
        explicit_bzero(state->key, KEY_BYTES);
    }
    if (state->own)
        return sodium.update(state->own, text, size);
    must(gcrypt.mac_write(state->mac, text, (size_t)size));
    return 0;
}

int crypto_onetimeauth_poly1305_final(authenticator *state, byte *tag) {
    if (!state->mac && !state->own)
        crypto_onetimeauth_poly1305_update(state, tag, 0);
    if (state->mac) {
        end_mac(state->mac, tag);
        return 0;
    }
    const int result = sodium.final(state->own, tag);
    explicit_bzero(state->own, 256);
    free(state->own);
    return result;
}
