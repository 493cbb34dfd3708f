// Chooses a kernel at run time.
#include <cstdlib>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "kernels/kernel.hpp"
#include "rerand/context.hpp"

namespace rerand {
namespace {

std::vector<const Kernel*> runnable_kernels() {
  std::vector<const Kernel*> kernels;
#ifdef RERAND_X86
  __builtin_cpu_init();
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                    __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2") &&
                    __builtin_cpu_supports("popcnt");
  if (avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")) {
    kernels.push_back(&kAvx512Kernel);
  }
  if (avx2) {
    kernels.push_back(&kAvx2Kernel);
  }
#endif
#ifdef RERAND_ARM
  kernels.push_back(&kNeonKernel);
#endif
  kernels.push_back(&kPortableKernel);
  return kernels;
}

}  // namespace

std::vector<std::string> available_kernels() {
  std::vector<std::string> names;
  for (const Kernel* kernel : runnable_kernels()) {
    names.emplace_back(kernel->name);
  }
  return names;
}

const Kernel& choose_kernel() {
  const char* setting = std::getenv("RERAND_KERNEL");
  const std::string_view wanted = setting == nullptr ? "" : setting;
  std::string names;
  for (const Kernel* kernel : runnable_kernels()) {
    if (wanted.empty() || wanted == kernel->name) {
      return *kernel;
    }
    names += (names.empty() ? "" : ", ") + std::string(kernel->name);
  }
  throw std::invalid_argument("RERAND_KERNEL is '" + std::string(wanted) +
                              "', which this CPU cannot run. Unset it, or choose from " + names +
                              ".");
}

}  // namespace rerand
