// How far rerandomization is from the cost of only drawing one random bit for each unit of each
// candidate, with the same generator, on one thread. RERAND_KERNEL chooses the kernel.
#include <algorithm>
#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <iomanip>
#include <iostream>
#include <random>

#include "kernels/kernel.hpp"
#include "rerand/rerand.hpp"

namespace {

template <typename Work>
double best_milliseconds(const Work& work) {
  std::chrono::duration<double, std::milli> best = std::chrono::hours(1);
  for (int run = 0; run < 15; ++run) {
    const auto start = std::chrono::steady_clock::now();
    work();
    best = std::min<decltype(best)>(best, std::chrono::steady_clock::now() - start);
  }
  return best.count();
}

void compare(std::size_t n_units, std::size_t n_covariates, std::size_t pairs) {
  const rerand::Context context(1);
  rerand::Matrix<double> x(n_units, n_covariates);
  std::mt19937_64 engine(n_units);
  std::normal_distribution<double> normal;
  std::generate(x.values.begin(), x.values.end(), [&] { return normal(engine); });
  const rerand::Space space(n_units, n_units / 2);
  const rerand::Balance balance(x.view(), rerand::Metric::mahalanobis, {}, n_units / 2, context);

  const double search = best_milliseconds(
      [&] { rerand::Rerandomizer(space, balance, 2 * pairs, 1).best_share(0.001, context); });
  const double bits = best_milliseconds([&] {
    rerand::Generator generator{};  // Its speed does not depend on its state.
    alignas(64) std::array<std::uint64_t, 1024> words{};
    for (std::size_t drawn = 0; drawn < 1000 * pairs * n_units / 64; drawn += words.size()) {
      context.kernel().fill(generator, words.data(), words.size());
    }
  });
  std::cout << std::fixed << std::setprecision(1) << "| " << n_units << " × " << n_covariates
            << " | " << context.kernel_name() << " | " << bits << " ms | " << search << " ms | "
            << search / bits << "× |\n";
}

}  // namespace

int main() try {
  std::cout << "| Shape | Kernel | Random bits | Search | Ratio |\n|---|---|--:|--:|--:|\n";
  compare(50, 5, 5000);
  compare(100, 5, 5000);
  compare(1000, 10, 200);
} catch (...) {
  return 1;
}
