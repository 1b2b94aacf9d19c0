// Probit regression by Albert and Chib's (1993) Gibbs sampler, on the Wisconsin breast cancer data: is a tumour
// benign, given its radius and texture? Two stateful chains take turns, and each changes the other's law.
//
//   c++ -std=c++17 probit.cpp $(pkg-config --cflags --libs csample) -o probit && ./probit ../breast-cancer/data.csv
#include <csample.hpp>

#include <cstdio>
#include <fstream>
#include <numeric>
#include <sstream>

constexpr size_t COLUMNS = 3, SWEEPS = 40000, DISCARDED = 1000;

int main(int argc, char **argv) try {
  std::ifstream file(argc > 1 ? argv[1] : "");
  std::string line, cell;
  if (!std::getline(file, line)) throw std::runtime_error("usage: probit DATA.csv");
  csample::Vector design, signs;
  while (std::getline(file, line)) {
    std::istringstream cells(line);
    for (size_t j = 0; j < COLUMNS && std::getline(cells, cell, ','); j++) design.push_back(std::stod(cell));
    signs.push_back(2 * std::stod(line.substr(line.rfind(',') + 1)) - 1);
  }
  const size_t rows = signs.size();

  // Given beta, the latent z is N(design * beta, I), with the signs of the outcomes.
  const csample::Potential noise("gaussian", rows, csample::Params().set("precision", 1));
  const csample::Rgo outcomes("orthant", rows, csample::Params().set("signs", signs));
  csample::Chain latent({noise, outcomes}, csample::Options().seed(1));

  // Given z, beta is a linear regression with a N(0, 100 I) prior.
  csample::Params regression;
  regression.set_matrix("design", rows, COLUMNS, design).set("response", signs).set("sigma", 1).set("ridge", 0.01);
  const csample::Potential fit("least-squares", COLUMNS, regression);
  csample::Chain coefficients({fit, csample::Rgo("zero", COLUMNS)}, csample::Options().seed(2));

  csample::Vector mean(rows), average(COLUMNS);
  for (size_t sweep = 0; sweep < DISCARDED + SWEEPS; sweep++) {
    const csample::Vector beta = coefficients.set(CSAMPLE_F, "response", latent.position()).step().position();
    for (size_t i = 0; i < rows; i++) mean[i] = std::inner_product(beta.begin(), beta.end(), &design[i * COLUMNS], 0.0);
    latent.set(CSAMPLE_F, "mean", mean).step();
    for (size_t j = 0; j < COLUMNS && sweep >= DISCARDED; j++) average[j] += beta[j] / SWEEPS;
  }
  std::printf("intercept %.4f\nradius %.4f\ntexture %.4f\n", average[0], average[1], average[2]);
} catch (const std::exception &error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
