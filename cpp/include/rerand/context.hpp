// How work runs: the kernel, the threads and who hears of progress.
#pragma once

#include <chrono>
#include <functional>
#include <string>
#include <vector>

namespace rerand {

struct Kernel;

// The version of this library.
std::string version();

// The instruction sets that this CPU can run, fastest first.
std::vector<std::string> available_kernels();

// The cores this process may use, within affinity, cgroup quota and OMP_NUM_THREADS.
int default_threads();

// No result depends on the context. Give each calling thread its own.
class Context {
 public:
  // Hears the share of work done, on the calling thread, about 20 times a second.
  // It may throw to cancel the work.
  using Progress = std::function<void(double)>;

  // 0 threads is the default. Throws std::invalid_argument if the environment variable
  // RERAND_KERNEL names a kernel that cannot run.
  explicit Context(int threads = 0, Progress progress = {});

  [[nodiscard]] int threads() const { return threads_; }
  [[nodiscard]] const Kernel& kernel() const { return *kernel_; }
  [[nodiscard]] std::string kernel_name() const;

  // Passes on the share of work done if a report is due. The share never falls.
  void report(double done = 0) const;

 private:
  int threads_;
  const Kernel* kernel_;
  Progress progress_;
  mutable double done_ = 0;
  mutable std::chrono::steady_clock::time_point last_report_ = std::chrono::steady_clock::now();
};

}  // namespace rerand
