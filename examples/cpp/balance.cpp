// Splits twelve clinics into two balanced arms, through the installed C++ library.
#include <cstddef>
#include <iostream>
#include <rerand/rerand.hpp>
#include <vector>

int main() {
  // A row for each clinic: its patients, and their mean age.
  const std::vector<double> clinics = {
      410, 52.1, 980, 47.3, 350, 61.0, 720, 44.8, 530, 55.6, 1240, 49.9,
      290, 58.2, 660, 50.4, 870, 53.7, 480, 46.5, 590, 57.1, 1050, 42.9,
  };
  const std::size_t n_units = 12;
  const std::size_t n_treated = 6;

  const rerand::Context context;
  const rerand::Space space(n_units, n_treated);
  const rerand::Balance balance({.data = clinics.data(), .rows = n_units, .columns = 2},
                                rerand::Metric::mahalanobis, {}, n_treated, context);

  rerand::Rerandomizer search(space, balance, /*size=*/1000, /*seed=*/1);
  const rerand::Assignments design = search.best_share(0.1, context).assignments;
  const rerand::Correlation measures = rerand::correlation(design, context);
  std::cout << "rerand " << rerand::version() << ", kernel " << context.kernel_name() << '\n'
            << design.size() << " assignments, phi " << measures.phi << ", spread "
            << measures.spread << '\n';
}
