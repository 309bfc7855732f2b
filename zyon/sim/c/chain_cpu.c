/* Which kernels this processor, and the system that saves its registers, can run. */
#include "chain.h"

#ifdef __x86_64__
#include <cpuid.h>

int chain_kernel_available(int kernel) {
    enum { SAVES_YMM = 0x06, SAVES_ZMM = 0xe6 };
    const unsigned avx512 = bit_AVX512F | bit_AVX512BW | bit_AVX512DQ | bit_AVX512VL;
    unsigned a, b, c, d, saved;
    if (kernel == CHAIN_PORTABLE || kernel == CHAIN_NEON)
        return kernel == CHAIN_PORTABLE;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE) || !(c & bit_AVX))
        return 0;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d))
        return 0;
    if (kernel == CHAIN_AVX2)
        return (saved & SAVES_YMM) == SAVES_YMM && (b & bit_AVX2);
    return (saved & SAVES_ZMM) == SAVES_ZMM && (b & avx512) == avx512 && (c & bit_AVX512VNNI);
}
#elif defined __aarch64__
int chain_kernel_available(int kernel) { return kernel == CHAIN_PORTABLE || kernel == CHAIN_NEON; }
#else
int chain_kernel_available(int kernel) { return kernel == CHAIN_PORTABLE; }
#endif
