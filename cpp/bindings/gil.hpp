// Letting go of the GIL and taking it back, in a way that survives the interpreter's exit.
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <thread>
#include <utility>

namespace rerand::bindings {

class Gil {
 public:
  // Lets other Python threads run while it lives.
  class Released {
   public:
    Released() { release(); }
    ~Released() { acquire(); }
    Released(const Released&) = delete;
    Released(Released&&) = delete;
    Released& operator=(const Released&) = delete;
    Released& operator=(Released&&) = delete;
  };

  // Holds the GIL while it lives, on a thread that Python called, whether or not it was released.
  class Held {
   public:
    Held() : was_released_(saved != nullptr) {
      if (was_released_) {
        acquire();
      }
    }
    ~Held() {
      if (was_released_) {
        release();
      }
    }
    Held(const Held&) = delete;
    Held(Held&&) = delete;
    Held& operator=(const Held&) = delete;
    Held& operator=(Held&&) = delete;

   private:
    bool was_released_;
  };

  // Before 3.14, an exiting Python ends a daemon thread that asks for the GIL by unwinding its
  // stack, which aborts the process once it meets a destructor or a parallel loop. This makes the
  // thread wait for the exit instead, as 3.14 does. `call` must throw nothing.
  template <typename Call>
  static auto unless_exiting(const Call& call) {
    try {
      return call();
    } catch (...) {
      for (;;) {
        std::this_thread::sleep_for(std::chrono::hours(1));
      }
    }
  }

 private:
  static void release() { saved = PyEval_SaveThread(); }
  static void acquire() {
    unless_exiting([] { PyEval_RestoreThread(std::exchange(saved, nullptr)); });
  }

  // NOLINTNEXTLINE(*-avoid-non-const-global-variables)
  static inline thread_local PyThreadState* saved = nullptr;
};

}  // namespace rerand::bindings
