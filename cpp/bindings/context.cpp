#include "rerand/context.hpp"

#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <utility>

#include "bindings.hpp"

namespace rerand::bindings {

void bind_context(py::module_& module) {
  using namespace py::literals;
  module.def("available_kernels", available_kernels);
  module.def("default_threads", default_threads);

  // Every context listens for Ctrl-C, whether or not it shows progress.
  const auto make = [](int threads, py::object progress) {
    return Context(threads, [progress = std::move(progress)](double done) {
      const py::gil_scoped_acquire acquire;
      if (PyErr_CheckSignals() != 0) {
        throw py::error_already_set();
      }
      if (!progress.is_none()) {
        progress(done);
      }
    });
  };
  py::class_<Context>(module, "Context", py::is_final())
      .def(py::init(make), "threads"_a = 0, "progress"_a = py::none())
      .def_property_readonly("kernel", &Context::kernel_name)
      .def_property_readonly("threads", &Context::threads);
}

}  // namespace rerand::bindings
